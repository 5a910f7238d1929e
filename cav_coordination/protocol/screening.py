"""Checks on what comes in by radio. Each returns the reason for a refusal, with bounded work."""

import math
from collections.abc import Sequence
from operator import le

from ..conflicts.area import Area
from ..conflicts.ground import outline_of
from ..conflicts.humans.sightings import Tracks, Traffic
from ..conflicts.intersection import Intersection
from ..conflicts.reservation import Reservation
from ..conflicts.windows import PathWindows
from ..motion.limit_check import broken_limit, is_bound_by_v_min
from ..motion.limits import USUAL_LIMITS, OwnLimits
from ..motion.polynomial import value_and_slope
from ..motion.refusal import Constraint, Refusal
from ..motion.trajectory import Trajectory
from ..scenario.comfort import comfort_limits
from ..scenario.vehicle_types import body_problem, limits_problem
from .messages import Proposal, Status

MOST_VEHICLES = 2000
MOST_PIECES = 256
LONGEST_NAME = 256
GROUND_OF = "the ground of "  # a car, as the ledger and the journal name it

_MOST_TRIP_PIECES = 16 * MOST_PIECES
_LARGEST_COUNT = 2**63
_SPEED_SLACK = 1e-6  # of v_max


def screen_sender(area: Area, message: Proposal | Status) -> Refusal | None:
    """Check who is speaking, and of which intersection."""
    if not 0 < len(message.vehicle) <= LONGEST_NAME or len(message.method) > LONGEST_NAME:
        return Refusal(
            Constraint.FORM, f"an id has 1 to {LONGEST_NAME} characters, and a method no more"
        )
    if not 0 <= message.session < _LARGEST_COUNT:
        return Refusal(Constraint.FORM, "the session must be below 2**63")
    if message.vehicle in area.crosswalks:
        return Refusal(Constraint.IDENTITY, "a crossing has this id; give the vehicle another")
    if message.vehicle.startswith(GROUND_OF):
        return Refusal(Constraint.IDENTITY, f"an id must not begin with {GROUND_OF!r}")
    if message.fingerprint != area.fingerprint:
        return Refusal(
            Constraint.SCENARIO,
            "the vehicle has another layout, or other limits, comfort, headways or margins; "
            "give it the coordinator's scenario file",
        )
    if message.path not in area.paths:
        return Refusal(Constraint.SCENARIO, f"there is no path {message.path[:LONGEST_NAME]!r}")
    scenario = area.scenario
    if message.body == scenario.vehicle and message.limits == USUAL_LIMITS:
        return None
    if wrong := body_problem(scenario, message.body) or limits_problem(scenario, message.limits):
        return Refusal(Constraint.FORM, wrong[1])
    return None


def screen_clock(area: Area, proposal: Proposal, now: float) -> Refusal | None:
    """Check that the vehicle's clock is within the margin.

    A message seems to take its true delay, plus or minus the offset. No delay is negative, so
    apparent delays within the margin both ways prove that the offset is within it too.
    """
    up, down = now - proposal.stamp, proposal.clock_lag
    margin = area.scenario.margins.clock
    if margin:
        in_step = abs(up) <= margin and abs(down) <= margin
    else:
        # One clock for all: only a message that arrives before it was sent disproves that.
        in_step = up >= -area.timing.lead and down >= -area.timing.lead
    if in_step:
        return None
    return Refusal(
        Constraint.CLOCK,
        f"the vehicle's clock is {(down - up) / 2:+.3f} s off, "
        f"give or take {abs(down + up) / 2:.3f}, and margins.clock is {margin:g}; "
        "synchronise the clocks, and set use_sim_time alike",
    )


def screen_trajectory(area: Area, proposal: Proposal, now: float) -> Refusal | None:
    """Check that a proposal is one smooth motion within the limits, to the end or to a stop."""
    trajectory, leg = proposal.trajectory, area.legs[proposal.path]
    defect = motion_defect(area, leg.id, trajectory)
    if defect:
        return Refusal(Constraint.FORM, f"the trajectory is unusable: {defect}")
    if trajectory.start < now:
        return Refusal(
            Constraint.START_TIME, f"it should have started {now - trajectory.start:.3g} s ago"
        )
    if trajectory.end > now + area.longest_grant:
        return Refusal(
            Constraint.FORM,
            f"it ends {trajectory.end - now:.4g} s from now, and the horizon is "
            f"{area.longest_grant:.4g} s; check the clocks and use_sim_time",
        )
    slack, is_new = area.tolerance, proposal.following == 0
    if is_new and not -area.lead_in(leg.id) - slack <= trajectory.start_position <= slack:
        return Refusal(Constraint.FORM, "a vehicle comes onto the map at s = 0")
    limits, zone = area.scenario.limits.for_vehicle(proposal.limits), leg.zone
    eased = comfort_limits(area.scenario, proposal.limits)  # It need not leave that to reach v_min.
    enters_zone = is_new and leg.zone_start == 0 and not trajectory.rests
    is_mixed = area.view is not None  # A human may hold it up anywhere.
    binds = zone and not is_mixed and (enters_zone or is_bound_by_v_min(eased, zone, trajectory))
    return broken_limit(trajectory, limits, leg.speed_limits, zone if binds else None)


def motion_defect(area: Intersection, path: str, trajectory: Trajectory) -> str:
    """Return why this is not one smooth motion to the path's end or to a stop, or ""."""
    pieces, breaks = trajectory.coefficients, trajectory.breaks
    if len(pieces) > MOST_PIECES:
        return f"it has more than {MOST_PIECES} pieces"
    if trajectory.defect:
        return trajectory.defect
    if trajectory.rests:
        if trajectory.end_position > area.routes[path].length + area.tolerance:
            return "it stops beyond the end of the road"
    elif abs(trajectory.end_position - area.paths[path].length) > area.tolerance:
        return "it must end at rest, or at the end of its path"
    slack, speed_slack = area.tolerance, _SPEED_SLACK * area.scenario.limits.v_max
    jumps = 0.0
    for index in range(1, len(pieces)):
        position, speed = value_and_slope(pieces[index - 1], breaks[index] - breaks[index - 1])
        after = pieces[index] if len(pieces[index]) > 1 else (*pieces[index], 0.0)
        jumps += abs(position - after[0])
        if not (jumps <= slack and abs(speed - after[1]) <= speed_slack):
            return f"position or speed jumps at piece {index}"
    return ""


def continues(area: Intersection, state: tuple[float, ...], later: tuple[float, ...]) -> bool:
    """Return whether two states have the same position and speed."""
    speed_slack = _SPEED_SLACK * area.scenario.limits.v_max
    return abs(state[0] - later[0]) <= area.tolerance and abs(state[1] - later[1]) <= speed_slack


def _reach(area: Area, path: str) -> float:
    return 2 * area.routes[path].length + area.lead_in(path)


def plausible_state(area: Area, status: Status) -> bool:
    """Return whether a screened sender's stamp is a time, and its place can be one."""
    if any(key and outline_of(key) is None for key in (status.ground, status.way_back)):
        return False
    reach = _reach(area, status.path)
    is_finite = math.isfinite(status.stamp + status.speed + status.notes.arrival)
    return is_finite and abs(status.position) <= reach >= abs(status.reach)


def usable_report(area: Area, status: Status, now: float) -> bool:
    """Return whether a status's trajectory is fit to enter the ledger unchecked."""
    trajectory = status.trajectory
    if trajectory is None or len(trajectory.coefficients) > _MOST_TRIP_PIECES or trajectory.defect:
        return False
    reach = _reach(area, status.path)
    recent = trajectory.since(now - area.memory)
    positions = [piece[0] for piece in recent.coefficients] + [recent.end_position]
    in_time = trajectory.end <= now + area.longest_grant
    return in_time and not recent.defect and all(abs(position) <= reach for position in positions)


def tracks_defect(area: Area, report: Tracks, now: float) -> str:
    """Return why a report of the sensors is of no use, or ""."""
    if area.view is None:
        return "the scenario has no humans; set `humans`"
    if len(report.tracks) > MOST_VEHICLES:
        return f"it has more than {MOST_VEHICLES} tracks"
    if len({track.id for track in report.tracks}) < len(report.tracks):
        return "two tracks have one id"
    for name, stamp, x, y, yaw, speed, body, to_go in report.tracks:
        if not 0 < len(name) <= LONGEST_NAME:
            return f"an id has 1 to {LONGEST_NAME} characters"
        if not (
            abs(x) + abs(y) + abs(yaw) + abs(speed) + abs(to_go) < _LARGEST_COUNT and to_go >= 0
        ):
            return f"{name!a} has a number that is huge or not finite, or a `to_go` below 0"
        if not -math.inf < stamp <= report.stamp:
            return f"{name!a} needs a stamp that is no later than the report's"
        if body != area.scenario.vehicle and (wrong := body_problem(area.scenario, body)):
            return f"{name!a}: {wrong[1]}"
    if not -math.inf < report.stamp <= now + area.clock_margins + area.tolerance:
        return f"its stamp is {report.stamp - now:.3g} s ahead; synchronise the clocks"
    return ""


def traffic_defect(area: Area, traffic: Traffic | None) -> str:
    """Return what is wrong with this part of a broadcast, or ""."""
    if traffic is None or area.view is None:
        return "only one of it and the scenario has humans" if traffic or area.view else ""
    for _, stamp, body, speed, places, to_go in traffic.humans:
        if any(place.leg not in area.legs for place in places):
            return "a human is on an unknown path"
        if not math.isfinite(stamp + speed + to_go + sum(place.position for place in places)):
            return "a human has no position"
        if body != area.scenario.vehicle and body_problem(area.scenario, body):
            return "a body has an impossible size"
    return ""


def broadcast_defect(
    area: Area, reservations: Sequence[Reservation], windows: PathWindows | None
) -> str:
    """Return what is wrong with these parts of a broadcast, or ""."""
    scenario, paths = area.scenario, area.paths
    if len(reservations) > 3 * MOST_VEHICLES:
        return "it holds too many reservations"
    for _, _, path, body, _, trajectory, _, stuck_at, u_min in reservations:
        if path not in paths and path not in area.crosswalks and outline_of(path) is None:
            return f"there is no path {path[:LONGEST_NAME]!r}"
        if body != scenario.vehicle and body_problem(scenario, body):
            return "a body has an impossible size"
        if u_min and limits_problem(scenario, OwnLimits(u_min=u_min)):
            return "a vehicle has impossible brakes"
        if trajectory.defect:
            return f"a trajectory is unusable: {trajectory.defect}"
        if stuck_at is not None and not math.isfinite(stuck_at):
            return "an obstacle has no position"
    if windows is not None:
        for begin, end, opens, closes in filter(None, (*windows.points, windows.slots)):
            ordered = len(opens) < 2 or (_rises(opens) and _rises(closes))
            paired = len(opens) == len(closes) and all(map(le, opens, closes))
            if not (ordered and paired and 0 <= end - begin < math.inf):
                return "its windows are out of order"
    return ""


def _rises(times: Sequence[float]) -> bool:
    return all(map(le, times, times[1:]))
