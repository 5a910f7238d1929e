# The vehicles that have come and hold no reservation yet: the first few of each lane, in order.
# It is advice for the rhythm policy, which without it serves first come, first served.

string[] vehicles
string[] paths  # one for each vehicle
