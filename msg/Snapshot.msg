# The broadcast: the whole state of the intersection, and the coordinator's heartbeat.

uint8 LISTENING=0  # just started, or waiting out grants of which it has no record
uint8 GRANTING=1
uint8 STOPPED=2    # by the operator
uint8 CONTESTED=3  # it has heard another coordinator

uint64 epoch        # new at each start; below 2^63
uint64 version
float64 stamp       # s, ROS time
string fingerprint  # of the layout, limits, headways and margins
uint8 mode
Windows windows
Reservations reservations
string[] precedence  # if there are any, only these vehicles get more road
bool brake_now       # the operator's stop does not wait for grants

# When each of these vehicles is asked to reach the junction. The empty name stands for any other
# that is still off the map.
string[] asked
float64[] asked_times  # s, ROS time; inf to stop short of it, and -inf to go as soon as it can
float64[] asked_rooms  # m to leave, at such a stop, for those ahead

# With `brake_now`, these vehicles keep their plans until their times. The others brake at once.
string[] braking_later
float64[] brake_times  # s, ROS time; inf for one that cannot stop short of this junction

Traffic[<=1] traffic  # the humans and their lights, in a scenario that has any
