# A simulated person has stepped onto a crossing.

string id
string crossing
float64 arrival  # s, ROS time at which the person reached the kerb
float64 start    # s, ROS time
float64 speed    # m/s
float64 pause    # s for which the person stands half-way
bool backwards   # from the crossing's last point to its first
bool jaywalks    # without waiting for a signal
