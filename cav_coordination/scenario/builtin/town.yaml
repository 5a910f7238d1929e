# A small district: a roundabout and three crossroads around one block.
layout:
  nodes:
    e: [20, 0]
    ne: [14, 14]
    n: [0, 20]
    nw: [-14, 14]
    w: [-20, 0]
    sw: [-14, -14]
    s: [0, -20]
    se: [14, -14]
    market: [90, 0]
    church: [90, 80]
    school: [0, 80]
    west: [-75, 0]
    south: [0, -70]
    station: [150, 0]
    harbour: [90, -60]
    mill: [150, 95]
    hill: [95, 135]
    north: [0, 135]
    farm: [-70, 70]
  roads:
    - {through: [e, ne, n, nw, w, sw, s, se, e], one_way: true}
    - [west, w]
    - [south, s]
    - [e, market, station]
    - [harbour, market, church, hill]
    - [n, school, north]
    - [farm, school, church, mill]
limits: {lateral_acceleration: 3, v_max: 14}
headway: {rear_end: 1.5, lateral: 0.75}
demand: {volume: 380, duration: 90}
