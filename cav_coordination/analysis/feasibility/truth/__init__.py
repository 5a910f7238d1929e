"""Whether any trajectory exists, decided without the planners."""
