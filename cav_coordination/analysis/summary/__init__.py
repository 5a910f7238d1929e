"""The figures that sum up a run: flow, delay, effort and headways."""
