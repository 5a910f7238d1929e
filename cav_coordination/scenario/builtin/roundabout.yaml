# A ring with four arms. It is too small to wait on, so it is one area.
layout:
  nodes:
    east: [150, 0]
    north: [0, 150]
    west: [-150, 0]
    south: [0, -150]
    e: [20, 0]
    ne: [14, 14]
    n: [0, 20]
    nw: [-14, 14]
    w: [-20, 0]
    sw: [-14, -14]
    s: [0, -20]
    se: [14, -14]
  roads:
    - {through: [e, ne, n, nw, w, sw, s, se, e], one_way: true}
    - [east, e]
    - [north, n]
    - [west, w]
    - [south, s]
limits: {lateral_acceleration: 3}
demand: {volume: 350, duration: 120}
