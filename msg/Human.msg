# A Track, on each path that it may be taking.

string id
float64 stamp  # s, ROS time
Body body
float64 speed  # m/s
Place[] places
float64 to_go  # m, as in Track
