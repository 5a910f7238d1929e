"""Human drivers as coordinators and vehicles see them. docs/humans.md has the argument."""
