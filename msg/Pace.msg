# A process has done all that was due at this simulated time. The clock node waits for it.

string node   # the full name of the process's first node
float64 time  # s, ROS time; inf when the process leaves
