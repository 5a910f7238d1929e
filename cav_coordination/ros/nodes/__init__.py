"""The executables, one module each, and the parts of a vehicle node."""
