"""Which lights should be green. This shares out the waiting; no safety rests on it."""
