# An area's humans and their lights, as its coordinator passes them on to the vehicles.

float64 stamp  # s, ROS time of the oldest sighting; -inf while the sensors are not heard
Human[] humans
string[] lights  # those that are green, or are going to be
Green[] greens   # one for each of them
