"""The rhythm policy: periodic slots, or else a better order of booking."""
