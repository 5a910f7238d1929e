# The vehicles that have come and hold no reservation yet: the first few of each lane, in order.
# It is for observers: no coordinator needs it.

string[] vehicles
string[] paths  # one for each vehicle
