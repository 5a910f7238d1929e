"""The ordered policy: the coordinator searches for the best order of crossing."""
