name: Two cars on a network
limits: {v_min: 0.15, v_max: 0.8, u_min: -2.0, u_max: 1.2, lateral_acceleration: 2.0}
headway: {rear_end: 1.0, lateral: 0.5}
vehicle: {length: 0.22, width: 0.107}
planner: auto
policy: first_come
seed: 0
margins: {tracking: 0.07, clock: 0.05, across: 0.05}
protocol: {heartbeat: 0.1, silence: 0.5, lead: 0.2, reaction: 0.15}
testbed:
  cars:
  - {id: red, path: eight, position: 2.5}
  - {id: blue, path: eight, position: 8.8}
  chassis: {wheelbase: 0.15, rear_overhang: 0.035, max_steering: 0.55}
  control: {rate: 50.0, actuator_lag: 0.1, steering_lag: 0.1, command_delay: 0.0, position_gain: 4.0,
    steering_reach: 2.0, steering_damping: 0.9, speed_reserve: 0.3, position_noise: 0.01, heading_noise: 0.01,
    pose_timeout: 0.16, settle_time: 0.5, auto_resume: true}
  physics: {actuator_lag: 0.1, command_delay: 0.0, command_timeout: 0.25, speed_gain_error: 0.0, steering_offset: 0.0,
    max_steering_rate: 6.0, max_acceleration: 6.0, pose_rate: 20.0, pose_latency: 0.04, position_noise: 0.0,
    heading_noise: 0.0}
  outages:
  - {car: blue, at: 3.0, duration: 0.05, kind: frozen}
  duration: 5.0
layout:
  largest: {length: 0.22, width: 0.107}
  lanes:
  - id: across
    points:
    - [-0.8, 0.0]
    - [0.8, 0.0]
    speed: 0.7
  - id: east
    points:
    - [0.8, 0.0]
    - [0.9561, 0.0154]
    - [1.1061, 0.0609]
    - [1.2445, 0.1348]
    - [1.3657, 0.2343]
    - [1.4652, 0.3555]
    - [1.5391, 0.4939]
    - [1.5846, 0.6439]
    - [1.6, 0.8]
    - [1.5846, 0.9561]
    - [1.5391, 1.1061]
    - [1.4652, 1.2445]
    - [1.3657, 1.3657]
    - [1.2445, 1.4652]
    - [1.1061, 1.5391]
    - [0.9561, 1.5846]
    - [0.8, 1.6]
    - [0.6439, 1.5846]
    - [0.4939, 1.5391]
    - [0.3555, 1.4652]
    - [0.2343, 1.3657]
    - [0.1348, 1.2445]
    - [0.0609, 1.1061]
    - [0.0154, 0.9561]
    - [0.0, 0.8]
  - id: down
    points:
    - [0.0, 0.8]
    - [0.0, -0.8]
  - id: west
    points:
    - [0.0, -0.8]
    - [-0.0154, -0.9561]
    - [-0.0609, -1.1061]
    - [-0.1348, -1.2445]
    - [-0.2343, -1.3657]
    - [-0.3555, -1.4652]
    - [-0.4939, -1.5391]
    - [-0.6439, -1.5846]
    - [-0.8, -1.6]
    - [-0.9561, -1.5846]
    - [-1.1061, -1.5391]
    - [-1.2445, -1.4652]
    - [-1.3657, -1.3657]
    - [-1.4652, -1.2445]
    - [-1.5391, -1.1061]
    - [-1.5846, -0.9561]
    - [-1.6, -0.8]
    - [-1.5846, -0.6439]
    - [-1.5391, -0.4939]
    - [-1.4652, -0.3555]
    - [-1.3657, -0.2343]
    - [-1.2445, -0.1348]
    - [-1.1061, -0.0609]
    - [-0.9561, -0.0154]
    - [-0.8, 0.0]
  routes:
    eight:
      lanes: [across, east, down, west]
