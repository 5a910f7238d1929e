layout:
  nodes: {w: [-90, 0], x: [0, 0], y: [110, 0], e: [190, 0], n: [110, 80], s: [0, -80]}
  roads:
    - {through: [w, x, y, e], lanes: 2, speed: 12}
    - [y, n]
    - {through: [s, x], one_way: true}
  routes:
    main: {through: [w, e], skip: 12, short: 8}
    side: [s, n]
  largest: {length: 7, width: 2.2}
  lane_width: 3.75
  left_hand: true
  crossings: [{id: zebra, points: [[-30, -8], [-30, 8]], width: 3}]
limits: {lateral_acceleration: 3}
