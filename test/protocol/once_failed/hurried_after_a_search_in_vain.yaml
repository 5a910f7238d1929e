# A vehicle is hurried after it has searched for a plan in vain.
limits: {v_min: 0.19500000000000003, v_max: 1.5, u_min: -0.3583262168625034, u_max: 0.2530809419231465,
  lateral_acceleration: 0.30000000000000004}
headway: {rear_end: 2, lateral: 1}
vehicle: {length: 0.45, width: 0.18000000000000002}
planner: cubic
policy: ordered
seed: 418436
radio: {loss: 0.0, delay: 0.3217115637210301, jitter: 0.1782884362789699, duplication: 0.028308319605717322,
  frame_loss: 0.0}
faults:
- {at: 17.391013893119652, restart: coordinator, duration: 0.1}
- {at: 17.38595295616696, silence: main, duration: 0.1}
- {at: 18.093912970438844, silence: v4, duration: 0.1}
- {at: 16.96414022196181, stop: all, duration: 7.013881316694117}
layout:
  paths:
  - id: main
    points:
    - [-14.783757688787185, 0.0]
    - [3.0, 0.0]
    zone_start: 0.0
  - id: merging0
    points:
    - [-7.181189810910559, -9.527907109115096]
    - [-1.5165454190389083, -0.9078617336094148]
    - [-1.3469389318358551, -0.6497668710672353]
    - [-1.133889921544874, -0.42618369239303444]
    - [-0.8842744145890761, -0.24432820784767842]
    - [-0.6061485986930712, -0.11006969190098809]
    - [-0.3084888143544671, -0.02774125599016948]
    - [-0.0009018489477483627, 0.0]
    - [3.0, 0.0]
    zone_start: 8.739939377225554
    speed_limits:
    - {begin: 7.657984534663276, end: 14.001823844241251, speed: 0.7921859558649684}
  - id: skewed1
    points:
    - [12.433652325935832, -5.861604444230238]
    - [-0.10954401235730152, -0.03534088074064903]
    - [-3.14784794673007, 1.375938910328299]
    zone_start: 5.998569518225996
    speed_limits:
    - {begin: 10.518035184834142, end: 18.12288728696117, speed: 1.1597728370620484}
  crossings:
  - id: z0
    points:
    - [-2.950592066850003, -0.21600000000000003]
    - [-2.950592066850003, 0.8874207757576663]
    width: 0.23009114507066344
arrivals: hurried_after_a_search_in_vain.arrivals.csv
pedestrians: hurried_after_a_search_in_vain.people.csv
