# What a simulated vehicle node is doing for the demand node. Sent when it changes.

string node     # its namespace
uint64 session  # new at each start of its process
string trip     # the last assignment that it took; empty before the first
bool free       # it has heard the coordinator, and has no unfinished trip
Status[<=1] status  # of that trip, from when it last changed its plan or phase
bool calm       # the coordinators that it needs are granting, and it hears no alarm
