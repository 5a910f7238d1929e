"""SUMO as a source of junctions, a baseline and a referee. Needs the `sumo` extra."""
