"""The ledger checks the stopping distance itself, both ways round, by each vehicle's brakes."""

from dataclasses import replace

import pytest
from protocol_bench import NOW, PAPER, granting, proposal, steady

from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.motion.limits import OwnLimits
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.protocol.messages import Verdict
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Headway, Protocol

SPEED, LENGTH, REACTION = 15.0, 4.5, 0.25
# Headways this short leave the stopping distance to decide.
ROAD = Intersection(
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
