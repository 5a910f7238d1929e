"""Run records, the checker, metrics and reports."""
