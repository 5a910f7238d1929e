# A main road with two lanes each way, and three side streets.
layout:
  nodes:
    west: [-150, 0]
    a: [0, 0]
    b: [160, 0]
    c: [280, 0]
    east: [430, 0]
    north1: [0, 120]
    south1: [0, -120]
    north2: [190, 120]
    north3: [280, 120]
    south3: [280, -120]
  roads:
    - {through: [west, a, b, c, east], lanes: 2}
    - [north1, a, south1]
    - [north2, b]
    - [north3, c, south3]
limits: {lateral_acceleration: 3}
demand: {volume: 200, duration: 120}
