"""Many simulated runs over a grid of settings, with their tables and plots."""
