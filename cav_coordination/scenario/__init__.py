"""What a scenario states, and reading and saving it. `builtin` holds the named ones."""
