"""The messages, and the two state machines. They read no clock and own no socket."""
