layout:
  nodes:
    a: [0, 0]
    b: [38, 0]
    c: [38, 38]
    d: [0, 38]
    A: [-25, 0]
    B: [38, -25]
    C: [63, 38]
    D: [0, 63]
    P: [0, -25]
    Q: [63, 0]
    R: [38, 63]
    S: [-25, 38]
  roads:
  - through: [A, a, b, Q]
    one_way: true
  - through: [B, b, c, R]
    one_way: true
  - through: [C, c, d, S]
    one_way: true
  - through: [D, d, a, P]
    one_way: true
  routes:
    r0: [A, a, b, c, d, a, P]
    r1: [B, b, c, d, a, b, Q]
    r2: [C, c, d, a, b, c, R]
    r3: [D, d, a, b, c, d, S]
limits: {lateral_acceleration: 3}
arrivals: arrivals.csv
faults:
- {at: 11.4, stop_now: all, duration: 2}
- {at: 11.4, silence: all, duration: 3}
