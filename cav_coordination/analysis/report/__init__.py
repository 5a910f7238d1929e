"""The HTML report, the figures and the table of trips."""
