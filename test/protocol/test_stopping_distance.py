"""The ledger checks the stopping distance itself, both ways round, by each vehicle's brakes."""

import random
from dataclasses import replace

import numpy as np
import pytest
from protocol_bench import NOW, PAPER, granting, proposal, steady
from scenes import area_of

from cav_coordination.motion.limits import OwnLimits
from cav_coordination.motion.ramps import join_ramps
from cav_coordination.motion.time_grid import snap
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.protocol.messages import Verdict
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Headway, Protocol

SPEED, LENGTH, REACTION = 15.0, 4.5, 0.25
# Headways this short leave the stopping distance to decide.
ROAD = area_of(
    replace(
        PAPER.scenario,
        paths=(Path("main", ((0, 0), (200, 0)), 100), Path("side", ((80, 0), (200, 0)), 20)),
        headway=Headway(0.1, 0.1),
        protocol=Protocol(reaction=REACTION),
    )
)


def decide(first, second):
    coordinator = granting(ROAD)
    assert coordinator.on_proposal(first, NOW).verdict is Verdict.GRANTED
    return coordinator.on_proposal(second, NOW)


def on_main(name, start, u_min):
    return proposal(
        name, "main", ROAD, trajectory=steady(start, SPEED), limits=OwnLimits(u_min=u_min)
    )


@pytest.mark.parametrize("leader_books_first", [True, False])
@pytest.mark.parametrize(("front", "back"), [(-4, -4), (-8, -4), (-4, -2), (-2, -8)])
def test_the_least_gap_is_that_of_the_closed_form(front, back, leader_books_first):
    further = max(SPEED**2 / (-2 * back) - SPEED**2 / (-2 * front), 0.0)
    least = (LENGTH + further) / SPEED + REACTION
    for spare, expected in ((0.001, Verdict.GRANTED), (-0.001, Verdict.CONFLICT)):
        pair = on_main("a", NOW + 1, front), on_main("b", NOW + 1 + least + spare, back)
        decision = decide(*(pair if leader_books_first else pair[::-1]))
        assert decision.verdict is expected
    assert "stopping distance" in decision.reason


def _random_run(draw, start):
    """Return steady accelerations within the limits, to the end of `main`."""
    speed, position, pieces = draw.uniform(4, SPEED), 0.0, []
    first = speed
    while position < 200:
        seconds = draw.uniform(0.5, 5)
        push = min(max((draw.choice([SPEED, draw.uniform(4, SPEED)]) - speed) / seconds, -4), 3)
        pieces.append((push, seconds))
        position, speed = position + (speed + push * seconds / 2) * seconds, speed + push * seconds
    return join_ramps(start, 0.0, first, pieces).up_to(200.0)


def test_the_ledger_agrees_with_dense_samples_whatever_it_skips():
    draw, granted = random.Random(0), []
    for _ in range(300):
        front, back = (
            _random_run(draw, NOW + 1),
            _random_run(draw, NOW + 1 + snap(draw.random() * 9)),
        )
        elapsed = np.linspace(0, front.end + REACTION - back.start, 4000)
        (here, speed), skew = back.sample(elapsed), back.start - front.start
        there, other_speed = front.sample(elapsed + skew - REACTION)
        stopping = there - LENGTH + (other_speed**2 - speed**2) / 8 - here
        touching = (front.sample(elapsed + skew)[0] - LENGTH - here)[
            elapsed + skew < front.duration
        ]
        room = min(stopping.min(), touching.min(initial=np.inf))
        if abs(room) > 0.05:
            pair = (
                proposal(name, "main", ROAD, trajectory=it)
                for name, it in zip("ab", (front, back), strict=True)
            )
            granted.append(decide(*pair).verdict is Verdict.GRANTED)
            assert granted[-1] == (room > 0)
    assert 50 < sum(granted) < len(granted) - 50


def test_nobody_may_cut_in_within_anothers_stopping_distance():
    def cutting_in(gap):
        """It enters at 10 m/s, and is as fast as the other after 2.5 s."""
        start = NOW + 1 + (80 - LENGTH - gap) / SPEED
        pieces = [(0.0, 10.0, 1.0), (31.25, SPEED)]
        trajectory = Trajectory(start, (0.0, 2.5, 2.5 + (120 - 31.25) / SPEED), pieces)
        return decide(
            on_main("a", NOW + 1, None), proposal("b", "side", ROAD, trajectory=trajectory)
        )

    needed = (SPEED**2 - 10**2) / 8 + SPEED * REACTION
    assert cutting_in(needed + 0.5).verdict is Verdict.GRANTED
    assert cutting_in(needed - 0.5).reason == "stopping distance with a"


@pytest.mark.parametrize(
    ("limits", "verdict"),
    [
        (OwnLimits(v_max=9), Verdict.LIMITS),
        (OwnLimits(v_max=10), Verdict.GRANTED),
        (OwnLimits(u_min=4), Verdict.MALFORMED),
        (OwnLimits(u_min=-1e6), Verdict.MALFORMED),
        (OwnLimits(u_max=float("nan")), Verdict.MALFORMED),
    ],
)
def test_a_proposal_is_held_to_the_limits_that_it_declares(limits, verdict):
    assert granting().on_proposal(proposal(limits=limits), NOW).verdict is verdict
