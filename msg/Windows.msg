# The free intervals on every path, as columns.
#
# Path j owns the next stretch_counts[j] stretches: one for each of its conflict points and, if
# slotted[j], a last one for the junction as a whole, which holds the rhythm policy's slots.
# Stretch i owns the next window_counts[i] values of `opens` and `closes`. A vehicle may reach
# begins[i] no sooner than an open, and must pass ends[i] by the close that goes with it.

string[] paths
uint32[] stretch_counts
bool[] slotted

float64[] begins  # m along the path
float64[] ends    # m; equal to the begin at a conflict point
uint32[] window_counts

float64[] opens   # s, ROS time, rising within a stretch; the first may be -inf
float64[] closes  # s, ROS time; the last may be inf

LaneAdvice[] lanes  # for each path that begins on a waiting lane
