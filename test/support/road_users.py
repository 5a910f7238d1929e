"""Seeded crosswalks, people, ambulances, and vehicles that do not do as they are asked."""

import random
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from cav_coordination.motion.walk import Walk
from cav_coordination.road.crosswalk import Crosswalk
from cav_coordination.road.free_flow import free_flow_on
from cav_coordination.scenario.comfort import comfort_limits
from cav_coordination.scenario.demand import arrivals_of
from cav_coordination.simulation.crowd import Crowd

DEAF = "deaf"  # how the id of a vehicle that never answers begins
ZEBRA = Crosswalk("zebra", ((-30.0, -4.0), (-30.0, 4.0)), 3.0)  # over four_way's west road


def with_crosswalks(draw, scenario):
    """Return the scenario with up to three, each anywhere on a path and at any angle to it."""
    width, crosswalks = scenario.vehicle.width, []
    for number in range(draw.randint(1, 3)):
        path = draw.choice(scenario.paths)
        x, y, heading = path.pose(draw.uniform(0.1, 0.95) * path.length, width)
        turn = heading + np.pi / 2 + draw.choice([0, draw.uniform(-1, 1)])
        ends = complex(x, y) + np.exp(1j * turn) * width * np.array([-1.2, draw.uniform(1.2, 6)])
        points = tuple(zip(ends.real.tolist(), ends.imag.tolist(), strict=True))
        crosswalks.append(Crosswalk(f"z{number}", points, width * draw.uniform(0.8, 2.5)))
    return replace(scenario, crossings=tuple(crosswalks))


def with_people(draw, scenario, count, duration):
    """Return it with people at 0.5 to 2 m/s in a full-size town. One in four stops half-way."""
    metres = scenario.vehicle.width / 1.8
    walks = (
        Walk(
            f"p{number}",
            draw.choice(scenario.crossings).id,
            time,
            draw.uniform(0.5, 2) * metres,
            draw.choice([0, 0, 0, draw.uniform(0, 8)]),
            draw.random() < 0.5,
        )
        for number, time in enumerate(sorted(draw.uniform(0, duration) for _ in range(count)))
    )
    return replace(scenario, pedestrians=tuple(walks))


def with_crowds(draw, scenario, duration):
    """Return it with a steady stream of people at each crosswalk. Some streams are very slow."""
    metres, walks = scenario.vehicle.width / 1.8, []
    for crosswalk in scenario.crossings:
        speed = draw.choice([0.35, 0.7, 1.4]) * metres
        times = np.arange(draw.uniform(0, 3), duration, draw.uniform(3, 9)).tolist()
        walks += (Walk(f"{crosswalk.id}.{k}", crosswalk.id, t, speed) for k, t in enumerate(times))
    return replace(scenario, pedestrians=tuple(sorted(walks, key=lambda walk: walk.arrival)))


def with_ambulances(scenario, every):
    """Return the scenario with each so-manieth vehicle as an emergency vehicle."""
    arrivals = enumerate(arrivals_of(scenario), 1)
    marked = (replace(it, priority=int(number % every == 0)) for number, it in arrivals)
    return replace(scenario, demand=None, arrivals=tuple(marked))


def with_deaf_vehicles(draw, scenario, share):
    """Rename some vehicles, so that `deafness` affects them."""
    arrivals = (
        replace(it, id=DEAF + it.id) if draw.random() < share else it
        for it in arrivals_of(scenario)
    )
    return replace(scenario, demand=None, arrivals=tuple(arrivals))


def deafness(kind):
    """Return a patch under which those vehicles hear no asks, like those of an older release."""
    hear = kind.hear

    def hear_no_asks(self, link, message, now):
        is_deaf = self.id.startswith(DEAF) and hasattr(message, "asks")
        hear(self, link, message._replace(asks={}) if is_deaf else message, now)

    return patch.object(kind, "hear", hear_no_asks)


def poor_cameras(error):
    """Return a patch that puts people's expected times off by up to this share. None drops them."""
    report = Crowd._report

    def misjudged(*arguments):
        kerb = report(*arguments)
        factor = 0 if error is None else 1 + random.Random(kerb.needs).uniform(-error, error)
        return kerb._replace(needs=factor * kerb.needs)

    return patch.object(Crowd, "_report", misjudged)


def emergency_losses(scenario, trips):
    """Yield what each emergency vehicle loses on its trip, beyond following its own lane.

    It cannot pass any place sooner than a headway after those that came onto its lane before it,
    nor then beat its fastest comfortable run. One that merges ahead of it is no excuse.
    """
    paths = {it.id: it for it in scenario.paths}
    for trip in (it for it in trips if it.priority):
        path, start = paths[trip.path], trip.trajectory.start
        free_flow = free_flow_on(path, comfort_limits(scenario, trip.limits), trip.body)
        positions, times, _ = free_flow.sprint(0.0, trip.trajectory.state(start)[1])
        places, starts = np.linspace(0, path.length, 400), [trip.arrival]
        for other in trips:
            if other.trajectory.start < start < other.trajectory.end:
                apart = np.hypot(*(path.locate(places) - paths[other.path].locate(places)).T)
                shared = places[np.logical_and.accumulate(apart < 0.01)]
                passed = [other.trajectory.time_at(it) + scenario.headway.rear_end for it in shared]
                starts += list(passed - np.interp(shared, positions, times))
        yield trip.trajectory.end - max(starts) - np.interp(path.length, positions, times)
