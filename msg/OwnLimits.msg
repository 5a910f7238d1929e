# A vehicle's own limits. A zero stands for the scenario's.

float64 v_max  # m/s; the scenario's v_max binds as well
float64 u_min  # m/s^2, below 0: its hardest braking
float64 u_max  # m/s^2
