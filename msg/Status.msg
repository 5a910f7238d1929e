# A vehicle's heartbeat: where it is, and which trajectory it follows.

uint8 WAITING=0   # off the map, without a reservation
uint8 HOLDING=1   # on a granted trajectory that ends at rest, short of the junction
uint8 CROSSING=2  # on a granted trajectory through the control zone
uint8 HALTED=3    # braking or standing without a grant to do so, but under control
uint8 FAILED=4    # it cannot keep any plan
uint8 DONE=5      # it has left the map

string vehicle
uint64 session
uint64 serial     # rises with each status, so that overtaken ones are ignored
float64 stamp     # s, ROS time
string fingerprint
uint8 phase
uint64 following  # the sequence of `trajectory`; 0 off the map
uint64 settled    # it will never take up a grant with this sequence or a lower one
uint64 epoch      # of the coordinator that granted `trajectory`; 0 if none did
string path
Body body
float64 position  # m along `path`; measured, where there is a sensor
string method
Trajectory trajectory  # from the start of the trip
OwnLimits limits
bool wants_crossing    # it holds none, and is trying to get one
TripNotes notes
float64 reach          # m along `path` that it may have got to while its pose was lost; else 0
string hindrance       # why it does not drive on, for the operator; empty if nothing holds it up
uint8 priority         # 1 for an emergency vehicle
float64 speed          # m/s with which it will come onto the map
Queueing[<=1] queueing # if it asks for a place on a waiting lane, or has one

# For a car off its lane. Each is empty, or a polygon in the layout's frame as well-known text of at
# most 256 characters, such as "POLYGON ((0 0, 1 0, 1 1, 0 0))".
string ground          # what it covers; this is held until it says otherwise
string way_back        # what it asks for, to drive back to its lane
uint64 ground_serial   # rises with each change to these two; 0 if they say nothing
