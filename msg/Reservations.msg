# The ledger, as columns with one entry for each reservation.
#
# Reservation j owns the next piece_counts[j] values of `counts`, one value more of `breaks`, and
# the coefficients that those counts call for. They mean what they do in Trajectory: the LOWEST
# power comes first, and time counts from the start of the piece.

uint8 GRANTED=0   # checked against all the others
uint8 DECLARED=1  # the vehicle brakes or has failed; others must make way
uint8 SILENT=2    # the vehicle has not been heard, and may have stopped where it last was

string[] vehicles
uint64[] sequences
string[] paths      # or a crossing, or ground that is held for a car off its lane, as in Status
float64[] lengths   # m
float64[] widths    # m
string[] methods
uint8[] standings
float64[] stuck_at  # m at which the vehicle may be standing still; NaN if it keeps its trajectory
float64[] starts    # s, ROS time
uint32[] piece_counts

float64[] breaks        # s since the reservation's start
uint8[] counts
float64[] coefficients  # m / s^k

float64[] u_mins  # m/s^2, each one's hardest braking; 0, or no values at all, for the scenario's
