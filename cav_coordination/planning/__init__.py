"""Pure functions: a state and windows in, a plan or a typed refusal out."""
