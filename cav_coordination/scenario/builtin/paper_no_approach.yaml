# The paper's layout with nothing before the control zone, in random traffic. A vehicle has no road
# on which to adjust its entry, so about a third of them have no cubic and need Problem 3.
layout: paper_gaps
planner: paper
seed: 32
demand: {volume: 1200, duration: 40, speed: [10, 14]}
