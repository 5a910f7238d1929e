"""Judging what `cav doctor` heard."""

import os
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from ...conflicts.compiler.compiler import district_of
from ...control.placement import misplacement, start_place, tracks_for
from ...protocol.messages import Mode
from ...scenario.scenario import Scenario
from .doctor import CarHearing, Hearing

_USUAL_MARGIN = 0.02  # s, where no scenario sets one
_RECENT = 15  # poses, whose median outvotes the noise
_MODES = {
    Mode.LISTENING: "it has just started, and grants nothing yet",
    Mode.GRANTING: "granting",
    Mode.STOPPED: "stopped by the operator; `cav operator resume` lets cars drive",
}


class Finding(NamedTuple):
    """`passed` is None for a check that could not be made."""

    subject: str
    passed: bool | None
    text: str


def findings(hearing: Hearing) -> list[Finding]:
    """Return a finding for each check."""
    distribution = os.environ.get("ROS_DISTRO") or "rclpy"
    found = [
        Finding("ROS", True, f"{distribution} with {hearing.middleware}, domain {hearing.domain}"),
        Finding("coordinator", *_coordinator(hearing)),
        Finding("layout", *_layout(hearing)),
        Finding("clock", *_clock(hearing)),
    ]
    car, scenario = hearing.car, hearing.scenario
    if car is None or scenario is None:
        return [*found, Finding("pose", None, "give a scenario that has a testbed block")]
    return [
        *found,
        Finding("pose", *_pose(car, hearing.seconds)),
        Finding("place", *_place(car, scenario)),
        Finding("commands", *_commands(car)),
    ]


def _coordinator(hearing: Hearing) -> tuple[bool | None, str]:
    if hearing.refusal:
        return False, f"a broadcast cannot be read ({hearing.refusal}); install one version on all"
    if hearing.unheard or not hearing.broadcasts:
        where = ", ".join(hearing.unheard.values()) or hearing.prefix
        return False, (
            f"none answers in {where} within {hearing.seconds:g} s. Check that it runs, "
            "that ROS_DOMAIN_ID is the same and, if it is on another machine, ROS_STATIC_PEERS"
        )
    epochs = [snapshot.epoch for snapshot, _ in hearing.broadcasts]
    last = hearing.broadcasts[-1][0]
    if last.mode is Mode.CONTESTED or sum(a != b for a, b in pairwise(epochs)) > 1:
        return False, f"two coordinators broadcast in {hearing.prefix}; end one"
    return True, f"heard in {hearing.prefix}: {_MODES[last.mode]}"


def _layout(hearing: Hearing) -> tuple[bool | None, str]:
    if hearing.scenario is None:
        return None, "give the scenario, to compare it with the coordinator's"
    if not hearing.broadcasts:
        return None, "needs the coordinator"
    first_area = next(iter(district_of(hearing.scenario).areas.values()))
    own, theirs = first_area.fingerprint, hearing.broadcasts[-1][0].fingerprint
    if own != theirs:
        return False, (
            f"the coordinator has other paths, limits, headways or margins ({theirs[:16]!r}, and "
            f"{own[:16]!r} here); give both the same scenario file"
        )
    return True, f"the same as the coordinator's ({own[:16]})"


def _clock(hearing: Hearing) -> tuple[bool | None, str]:
    if not hearing.clock_runs:
        return False, "use_sim_time is true, but nothing is heard on /clock; set it to false"
    if not hearing.broadcasts:
        return None, "needs the coordinator"
    # The offset between the clocks, plus the quickest transit.
    lag = min(receipt - snapshot.stamp for snapshot, receipt in hearing.broadcasts)
    margin = hearing.scenario.margins.clock if hearing.scenario else 0.0
    text = f"{abs(lag) * 1e3:.1f} ms {'ahead of' if lag >= 0 else 'behind'} the coordinator's"
    if abs(lag) <= (margin or _USUAL_MARGIN):
        return True, f"{text}, transit included"
    return False, (
        f"{text}, transit included, and margins.clock is {margin * 1e3:g} ms; synchronise both "
        "(chrony), and check that use_sim_time is the same"
    )


def _pose(car: CarHearing, seconds: float) -> tuple[bool | None, str]:
    topic, timeout = car.pose_topic, car.control.pose_timeout
    if len(car.poses) < 2:
        if car.refusal:
            return False, f"{topic}: {car.refusal}"
        if car.pose_types and _name(car.wiring.pose_type) not in car.pose_types:
            return False, f"{topic} carries {', '.join(sorted(car.pose_types))}; set pose_type"
        if car.has_stand_in:
            return False, f"nothing on {topic}, but the stand-in runs; to rehearse, add --simulated"
        return False, f"nothing on {topic} in {seconds:g} s; start the sensor, or set pose_topic"
    age = median(receipt - stamp for _, stamp, receipt in car.poses)
    gap = max(later[1] - earlier[1] for earlier, later in pairwise(car.poses))
    span = car.poses[-1][1] - car.poses[0][1]
    if not -timeout / 2 < age < timeout or span <= 0:
        return False, (
            f"{topic}: stamps are {abs(age):.3f} s {'old' if age > 0 else 'in the future'}; "
            "synchronise the sensor's clock, or set use_pose_stamp to false"
        )
    rate = (len(car.poses) - 1) / span
    text = f"{topic} at {rate:.0f} Hz, {age * 1e3:.0f} ms old, longest gap {gap * 1e3:.0f} ms"
    if age + gap >= timeout:
        return False, f"{text}; that stops the car, as control.pose_timeout is {timeout:g} s"
    return True, text


def _place(car: CarHearing, scenario: Scenario) -> tuple[bool | None, str]:
    if not car.poses:
        return None, "needs the pose"
    tracks, recent = tracks_for(scenario, car.start, car.wiring.wheelbase), car.poses[-_RECENT:]
    places = [start_place(tracks, pose, scenario, car.start) for pose, _, _ in recent]
    place = sorted(places, key=lambda place: place.deviation)[len(places) // 2]
    if problem := misplacement(place, scenario):
        return False, f"{problem}. If it does stand there, check pose_offset and layout_origin"
    return True, (
        f"{car.id} is on {place.path} at s = {place.position:.2f} m, {place.deviation:.3f} m off"
    )


def _commands(car: CarHearing) -> tuple[bool | None, str]:
    topic, kind = car.command_topic, _name(car.wiring.command_type)
    if kind in car.command_types:
        return True, f"{topic} is taken as {kind}"
    if car.command_types:
        return (
            False,
            f"{topic} is taken as {', '.join(sorted(car.command_types))}; set command_type",
        )
    return False, f"nothing subscribes to {topic}; start the motor driver, or set command_topic"


def _name(kind: Any) -> str:
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
