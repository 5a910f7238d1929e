# What a vehicle tells a coordinator about the waiting lane on which its path begins.

bool asks              # for a place on that lane; if it has one, it waits for one on the next
int32[<=1] comes_from  # the lane on which it waits for that; none while it is on no lane
Chain chain            # what it waits for, if it has such a place
