name: Two cars
limits: {v_min: 0.25, v_max: 2.0, u_min: -3.0, u_max: 1.5, lateral_acceleration: 2.0}
headway: {rear_end: 2.4, lateral: 1.2}
vehicle: {length: 0.58, width: 0.31}
planner: auto
policy: first_come
seed: 0
margins: {tracking: 0.15, clock: 0.05}
testbed:
  cars:
  - {id: red, path: east, position: 8.0}
  - {id: blue, path: north, position: 7.0}
  chassis: {wheelbase: 0.33, rear_overhang: 0.12, max_steering: 0.42}
  laps: 1
  control: {rate: 40.0, actuator_lag: 0.11, steering_lag: 0.09, command_delay: 0.01, position_gain: 3.5,
    steering_reach: 2.2, steering_damping: 0.8, speed_reserve: 0.25, position_noise: 0.02, heading_noise: 0.015,
    pose_timeout: 0.2, settle_time: 0.4, auto_resume: false}
  physics: {actuator_lag: 0.12, command_delay: 0.005, command_timeout: 0.3, speed_gain_error: 0.05, steering_offset: 0.01,
    max_steering_rate: 5.0, max_acceleration: 5.5, pose_rate: 25.0, pose_latency: 0.03, position_noise: 0.004,
    heading_noise: 0.006}
  outages:
  - {car: blue, at: 3.0, duration: 0.05, kind: lost}
layout:
  paths:
  - id: east
    points:
    - [0.0, 1.45]
    - [0.0, 2.6]
    - [-0.032, 3.0067]
    - [-0.1273, 3.4034]
    - [-0.2834, 3.7804]
    - [-0.4966, 4.1282]
    - [-0.7615, 4.4385]
    - [-1.0718, 4.7034]
    - [-1.4196, 4.9166]
    - [-1.7966, 5.0727]
    - [-2.1933, 5.168]
    - [-2.6, 5.2]
    - [-3.0067, 5.168]
    - [-3.4034, 5.0727]
    - [-3.7804, 4.9166]
    - [-4.1282, 4.7034]
    - [-4.4385, 4.4385]
    - [-4.7034, 4.1282]
    - [-4.9166, 3.7804]
    - [-5.0727, 3.4034]
    - [-5.168, 3.0067]
    - [-5.2, 2.6]
    - [-5.168, 2.1933]
    - [-5.0727, 1.7966]
    - [-4.9166, 1.4196]
    - [-4.7034, 1.0718]
    - [-4.4385, 0.7615]
    - [-4.1282, 0.4966]
    - [-3.7804, 0.2834]
    - [-3.4034, 0.1273]
    - [-3.0067, 0.032]
    - [-2.6, 0.0]
    - [1.45, 0.0]
    zone_start: 11.4
    next: north
  - id: north
    points:
    - [1.45, 0.0]
    - [2.6, 0.0]
    - [3.0067, -0.032]
    - [3.4034, -0.1273]
    - [3.7804, -0.2834]
    - [4.1282, -0.4966]
    - [4.4385, -0.7615]
    - [4.7034, -1.0718]
    - [4.9166, -1.4196]
    - [5.0727, -1.7966]
    - [5.168, -2.1933]
    - [5.2, -2.6]
    - [5.168, -3.0067]
    - [5.0727, -3.4034]
    - [4.9166, -3.7804]
    - [4.7034, -4.1282]
    - [4.4385, -4.4385]
    - [4.1282, -4.7034]
    - [3.7804, -4.9166]
    - [3.4034, -5.0727]
    - [3.0067, -5.168]
    - [2.6, -5.2]
    - [2.1933, -5.168]
    - [1.7966, -5.0727]
    - [1.4196, -4.9166]
    - [1.0718, -4.7034]
    - [0.7615, -4.4385]
    - [0.4966, -4.1282]
    - [0.2834, -3.7804]
    - [0.1273, -3.4034]
    - [0.032, -3.0067]
    - [0.0, -2.6]
    - [0.0, 1.45]
    zone_start: 11.4
    next: east
