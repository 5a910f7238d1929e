# The paper's second experiment. Two of the five vehicles on north_3 have no cubic, and Problem 3
# serves them as they arrive. The paper gives no arrivals; these are ours.
layout: paper_gaps
planner: paper
arrivals: paper_interpolation.csv
