"""The coordinator and the vehicle as state machines: events and time in, messages out."""
