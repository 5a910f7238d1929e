"""Which entry times and speeds each planner serves, beside those that any trajectory serves."""
