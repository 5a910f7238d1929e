# The paper's first experiment. Three lanes run nearly full, yet by Proposition 1 the rear-end
# headway leaves a gap after every vehicle. Four vehicles on north_3 cross there on cubics alone.
# As in the paper, a path is its 100 m control zone. The paper gives no arrivals; these are ours.
layout:
  paths:
    - {id: east_1, points: [[-80, -4], [20, -4]], zone_start: 0}
    - {id: east_2, points: [[-80, 0], [20, 0]], zone_start: 0}
    - {id: east_3, points: [[-80, 4], [20, 4]], zone_start: 0}
    - {id: north_1, points: [[-4, -80], [-4, 20]], zone_start: 0}
    - {id: north_2, points: [[0, -80], [0, 20]], zone_start: 0}
    - {id: north_3, points: [[4, -80], [4, 20]], zone_start: 0}
limits: {v_min: 2, v_max: 15, u_min: -4, u_max: 3}
headway: {rear_end: 2.0, lateral: 1.0}
vehicle: {length: 4.5, width: 1.8}
planner: cubic
arrivals: paper_gaps.csv
