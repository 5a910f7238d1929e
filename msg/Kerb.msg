# What a push button or a camera knows of one pedestrian crossing. Repeat it while it holds.

uint8 UNKNOWN=0   # the sender cannot see the crossing, as a push button cannot
uint8 CLEAR=1     # nobody is on it
uint8 OCCUPIED=2

string crossing  # its id; empty for a person who is anywhere else on the road
float64 stamp    # s, ROS time at which this was so
bool waiting     # somebody wants to cross
uint8 state
float64 needs    # s that the slowest who waits is expected to take; 0 if the sender cannot tell
