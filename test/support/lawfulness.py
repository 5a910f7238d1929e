"""Whether simulated humans kept what is assumed of them, judged from their trips by sampling."""

import numpy as np

from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.conflicts.humans.lights import Priority, lights_of
from cav_coordination.motion.trip import HUMAN
from cav_coordination.scenario.humans import GLANCE, assumptions_of

_SLACK = 1e-4


def offences(scenario, trips, showings):
    """Yield each. A fault that follows one is the drivers', and not the coordinator's."""
    district, assumed = district_of(scenario), assumptions_of(scenario)
    for trip in (each for each in trips if each.method == HUMAN):
        _, fastest, least, most = trip.trajectory.envelope
        if max(fastest - assumed.v_max, assumed.u_min - least, most - assumed.u_max) > _SLACK:
            yield f"{trip.id} exceeds the assumed limits"
        for stage in district.stages(trip.path):
            yield from _at_lights(assumed, trip, stage, showings)
            for other in (each for each in trips if each.method != HUMAN):
                for theirs in district.stages(other.path):
                    if theirs.area is stage.area:
                        yield from _at_zones(assumed, trip, stage, other, theirs)


def _commits(assumed, trip, position):
    """Return when it could no longer stop short of a position; None if it never came to that."""
    stops = trip.trajectory.stopping_points(assumed.u_min)
    return stops.time_at(position + _SLACK) if stops.end_position > position + _SLACK else None


def _at_lights(assumed, trip, stage, showings):
    for stop in lights_of(stage.area).stops[stage.leg.id]:
        line = stage.offset + stop.line - trip.body.length
        if line >= 0 and (commits := _commits(assumed, trip, line)) is not None:
            passes = min(trip.trajectory.time_at(line), trip.trajectory.end)
            own = (each for each in showings if each.light == stop.light)
            if not any(each.green <= commits and passes <= each.red for each in own):
                yield f"{trip.id} runs {stop.light} from {commits:.2f} to {passes:.2f} s"


def _at_zones(assumed, trip, stage, other, theirs):
    """What the automated vehicle then did is one thing that it could have done."""
    motion, kinds = other.trajectory, (stage.leg.id, trip.body, theirs.leg.id, other.body)
    in_sight = motion.start + GLANCE
    for zone, priority in lights_of(stage.area).zones(*kinds):
        commits = _commits(assumed, trip, stage.offset + zone.begin)
        if priority is Priority.SECOND and commits is not None and in_sight <= commits:
            begin, end = theirs.offset + np.array(zone[2:4])
            position, speed, _ = motion.state(commits)
            reach = motion.position(commits + assumed.gap * (speed > assumed.moving))
            if commits < motion.time_at(end) and position <= end and reach > begin + _SLACK:
                yield f"{trip.id} does not give way to {other.id} at {commits:.2f} s"
