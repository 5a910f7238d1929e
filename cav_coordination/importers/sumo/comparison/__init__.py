"""The same traffic under SUMO's signals, and SUMO as a referee."""
