"""Following a trajectory with a real car."""
