# Every human that an area's sensors have in range, and no automated vehicle.
# Send one at least every heartbeat, even if it is empty. Send none while a sensor is blind.

float64 stamp  # s, ROS time at which nobody else was in range
Track[] tracks
