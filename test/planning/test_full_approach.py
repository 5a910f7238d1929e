"""An approach whose queue reaches back to the edge of the map."""

from itertools import pairwise

import numpy as np
from scenes import simulate, traffic, violations

from cav_coordination.road.lanes import entry_lanes


def test_a_vehicle_follows_the_queue_onto_the_map_as_soon_as_it_can_stop_in_comfort():
    scenario = traffic("four_way", 2000, 35, "paper", seed=3)
    trips, lanes = simulate(scenario), entry_lanes(scenario.paths)
    assert violations(scenario, trips) == []
    trips.sort(key=lambda trip: (lanes[trip.path], trip.trajectory.start))
    gaps = [
        behind.trajectory.start - ahead.trajectory.start
        for ahead, behind in pairwise(trips)
        if lanes[ahead.path] == lanes[behind.path] and crawls_near_the_edge(ahead.trajectory)
    ]
    # The fallback would book behind all the others, and leave the lane empty for about 30 s.
    assert gaps
    assert max(gaps) < 15


def crawls_near_the_edge(trajectory):
    times = np.linspace(trajectory.start, trajectory.time_at(35), 20)
    return min(trajectory.state(time)[1] for time in times) < 2
