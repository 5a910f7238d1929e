"""How far past a bound counts as rounding. Only time is absolute: all scales are judged alike."""

TIME = 2e-5  # seconds
POSITION = 1e-4  # of the vehicle's width
SPEED = 2e-5  # of v_max
ACCELERATION = 1e-4  # of the larger acceleration limit
JERK = 1e-4  # of its bound
