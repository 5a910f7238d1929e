name: generated
limits: {v_min: 13.2, v_max: 22.0, u_min: -3.3335683415485606, u_max: 2.2019019050983375}
headway: {rear_end: 1.5, lateral: 0.75}
vehicle: {length: 4.5, width: 1.8}
planner: cubic
policy: ordered
seed: 542147
radio: {loss: 0.47049474978272443, delay: 0.3916865970780714, jitter: 0.10831340292192859, duplication: 0.10883820559652109,
  frame_loss: 0.0}
faults:
- {at: 20.484788378634367, stop: all, duration: 0.1}
- {at: 19.060162332024376, partition: all, duration: 8.556526368573977}
- {at: 19.237118413537214, restart: coordinator, duration: 2.053911226987634}
layout:
  paths:
  - id: main
    points:
    - [-198.0933090095685, 0.0]
    - [30.0, 0.0]
    zone_start: 0.0
  - id: alongside0
    points:
    - [-198.0933090095685, 2.2326029176660636]
    - [30.0, 2.2326029176660636]
    zone_start: 0.0
  crossings:
  - id: z0
    points:
    - [-103.72037644763498, -1.5364435909357008]
    - [-98.72840991778294, 3.5154985705015087]
    width: 2.8752680365011964
  - id: z1
    points:
    - [-69.16241978905761, 0.5213726188341627]
    - [-74.53812720002047, 7.50060752749428]
    width: 2.9157771633713816
arrivals: overdue_and_slowed_below_v_min.arrivals.csv
pedestrians: overdue_and_slowed_below_v_min.people.csv
