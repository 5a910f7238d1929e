# What the record of a running trip needs, beside its trajectory. The fields are those of Trip.

string id  # empty when the vehicle is on no trip
float64 arrival
string method
float64 granted
float64[] safety_stops  # one that is not over ends at inf
bool emergency
bool partial
float64[] grants
uint32 revisions
float64[] danger_stops
string[] methods
