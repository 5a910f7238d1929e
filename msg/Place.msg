# Where a human is if it takes this path.

string leg
float64 position       # m; below 0, it is on its way to the area
bool is_handed_on      # the next area must know of it by now
float64[<=1] held_at   # m that it cannot pass, if an automated vehicle's plans end ahead of it
