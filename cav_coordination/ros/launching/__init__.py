"""Which processes make up a run, and starting them with or without `ros2 launch`."""
