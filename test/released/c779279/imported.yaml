name: imported
limits: {v_min: 2.0, v_max: 12.0, u_min: -4.5, u_max: 2.6}
headway: {rear_end: 1.5, lateral: 0.75}
vehicle: {length: 5.0, width: 1.8}
planner: spline
policy: first_come
seed: 0
layout:
  paths:
  - id: w1-e1
    points:
    - [-152.0, -1.6]
    - [-2.0, -1.6]
    - [7.2, -1.6]
    - [57.2, -1.6]
    zone_start: 120.0
  - id: s1-e1
    points:
    - [1.6, -157.2]
    - [1.6, -7.2]
    - [1.95, -4.75]
    - [3.0, -3.0]
    - [4.75, -1.95]
    - [7.2, -1.6]
    - [57.2, -1.6]
    zone_start: 120.0
    speed_limits:
    - {begin: 150.0, end: 159.03141379469753, speed: 6.51}
  crossings:
  - id: :c_c0
    points:
    - [0.0, -5.2]
    - [3.2, -5.2]
    width: 4.0
arrivals: imported.arrivals.csv
pedestrians: imported.people.csv
sumo:
  net: imported.sumo-net.xml
  signals: imported.sumo-signals.xml
  begin: 100
  origin: [250.0, 250.0]
  junctions: [c]
  today: {traces: imported.sumo-today.csv.gz, until: 54.0, headway: 1.625, collisions: 0, traffic: 413d8bb01663f3c5,
    time_loss: 6.98, kerb_wait: 3.0}
  routes:
    w1-e1:
      class: passenger
      edges: [w_in, e_out]
      skip: 98.0
      short: 187.8
    s1-e1:
      class: passenger
      edges: [s_in, e_out]
      skip: 92.8
      short: 187.8
