name: Every key
limits: {v_min: 1.5, v_max: 14.0, u_min: -4.5, u_max: 2.5, lateral_acceleration: 3.5}
headway: {rear_end: 2.2, lateral: 1.1}
vehicle: {length: 4.2, width: 1.7}
planner: spline
policy: ordered
seed: 7
margins: {tracking: 0.2, clock: 0.08, across: 0.1}
protocol: {heartbeat: 0.25, silence: 2.5, lead: 0.4, notice: 2.0, reaction: 0.35, patience: 25.0, kerb_wait: 40.0}
radio: {loss: 0.02, delay: 0.03, jitter: 0.01, duplication: 0.04, frame_loss: 0.015}
faults:
- {at: 1.0, restart: coordinator, duration: 0.5}
- {at: 2.0, partition: bus, duration: 0.75}
- {at: 3.0, silence: east, duration: 0.25}
- {at: 9.0, clock: 'Zoë, jr', duration: 2.0, offset: 0.5}
- {at: 13.0, stall: 'no', duration: 3.0}
- {at: 22.0, stop: all, duration: 4.0}
- {at: 28.0, stop_now: all, duration: 1.5}
layout:
  paths:
  - id: east
    points:
    - [-130.0, 0.0]
    - [40.0, 0.0]
    zone_start: 70.0
    speed_limits:
    - {begin: 150.0, end: 165.0, speed: 9.0}
  - id: left
    points:
    - [-130.0, 0.0]
    - [-15.0, 0.0]
    - [-13.0421, 0.1283]
    - [-11.1177, 0.5111]
    - [-9.2597, 1.1418]
    - [-7.5, 2.0096]
    - [-5.8686, 3.0997]
    - [-4.3934, 4.3934]
    - [-3.0997, 5.8686]
    - [-2.0096, 7.5]
    - [-1.1418, 9.2597]
    - [-0.5111, 11.1177]
    - [-0.1283, 13.0421]
    - [0.0, 15.0]
    - [0.0, 40.0]
    zone_start: 70.0
  - id: süd
    points:
    - [0.0, -120.0]
    - [0.0, 40.0]
    zone_start: 60.0
  crossings:
  - id: zebra
    points:
    - [25.0, -4.0]
    - [25.0, 0.0]
    - [26.0, 4.0]
    width: 3.5
arrivals: scenario.arrivals.csv
pedestrians: scenario.people.csv
sumo:
  junction: J1
  origin: [250.0, -75.5]
  lefthand: true
  signal:
  - {duration: 30.0, state: GGr}
  - {duration: 20.0, state: rrG}
  links:
    east: {source: w_0, target: e_0, enters: 110.0, leaves: 140.0, light: 0}
    left: {source: w_0, target: n_0, enters: 110.0, leaves: 142.0, light: 1}
    süd: {source: s_0, target: n_0, enters: 110.0, leaves: 138.0, light: 2}
