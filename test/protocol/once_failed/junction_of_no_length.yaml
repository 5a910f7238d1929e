# Two paths share a lane and never cross, so their junction has no length.
limits: {v_min: 1.9500000000000002, v_max: 15.0, u_min: -2.7588914716439374, u_max: 1.7374390242062736}
headway: {rear_end: 1.5, lateral: 1.5}
vehicle: {length: 4.5, width: 1.8}
planner: cubic
policy: rhythm
seed: 523325
layout:
  paths:
  - id: main
    points:
    - [-159.28512932287123, 0.0]
    - [30.0, 0.0]
    zone_start: 111.78127468512868
  - id: mid-lane0
    points:
    - [-89.56730519613097, 0.0]
    - [30.0, 0.0]
    zone_start: 34.941406970474965
arrivals: junction_of_no_length.arrivals.csv
