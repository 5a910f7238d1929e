"""The paper's Problems 1 to 3 and Algorithm 1, with its variables and equation numbers."""
