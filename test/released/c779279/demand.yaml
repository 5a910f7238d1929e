name: Random demand
limits: {v_min: 2.0, v_max: 15.0, u_min: -4.0, u_max: 3.0}
headway: {rear_end: 2.0, lateral: 1.0}
vehicle: {length: 4.5, width: 1.8}
planner: auto
policy: rhythm
seed: 0
demand:
  volume: {east: 500.0, süd: 250.0}
  duration: 45.0
  speed: [8.0, 12.5]
layout:
  paths:
  - id: east
    points:
    - [-130.0, 0.0]
    - [40.0, 0.0]
    zone_start: 70.0
    speed_limits:
    - {begin: 150.0, end: 165.0, speed: 9.0}
  - id: süd
    points:
    - [0.0, -120.0]
    - [0.0, 40.0]
    zone_start: 60.0
