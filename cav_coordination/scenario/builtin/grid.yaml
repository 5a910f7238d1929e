# Three streets by three, 120 m apart.
layout:
  nodes:
    a1: [0, 0]
    b1: [120, 0]
    c1: [240, 0]
    a2: [0, 120]
    b2: [120, 120]
    c2: [240, 120]
    a3: [0, 240]
    b3: [120, 240]
    c3: [240, 240]
    west1: [-100, 0]
    east1: [340, 0]
    west2: [-100, 120]
    east2: [340, 120]
    west3: [-100, 240]
    east3: [340, 240]
    south_a: [0, -100]
    north_a: [0, 340]
    south_b: [120, -100]
    north_b: [120, 340]
    south_c: [240, -100]
    north_c: [240, 340]
  roads:
    - [west1, a1, b1, c1, east1]
    - [west2, a2, b2, c2, east2]
    - [west3, a3, b3, c3, east3]
    - [south_a, a1, a2, a3, north_a]
    - [south_b, b1, b2, b3, north_b]
    - [south_c, c1, c2, c3, north_c]
limits: {lateral_acceleration: 3}
demand: {volume: 250, duration: 120}
