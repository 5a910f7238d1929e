# A reconstruction of the paper's Fig. 1: two one-way roads of three 4 m lanes. Each path has a
# 100 m approach, then a 100 m control zone with conflict points at 76, 80 and 84 m.
# The paper states no limits; these are the project's.
layout:
  paths:
    - {id: east_1, points: [[-180, -4], [20, -4]], zone_start: 100}
    - {id: east_2, points: [[-180, 0], [20, 0]], zone_start: 100}
    - {id: east_3, points: [[-180, 4], [20, 4]], zone_start: 100}
    - {id: north_1, points: [[-4, -180], [-4, 20]], zone_start: 100}
    - {id: north_2, points: [[0, -180], [0, 20]], zone_start: 100}
    - {id: north_3, points: [[4, -180], [4, 20]], zone_start: 100}
limits: {v_min: 2, v_max: 15, u_min: -4, u_max: 3}
headway: {rear_end: 2.0, lateral: 1.0}
vehicle: {length: 4.5, width: 1.8}
planner: auto
policy: first_come
seed: 32
demand: {volume: 1200, duration: 40, speed: [10, 14]}
