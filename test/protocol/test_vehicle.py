"""The vehicle's state machine: it moves only on a grant, and checks what it hears."""

import math
from dataclasses import replace

import pytest
from protocol_bench import NOW, granting, steady
from scenes import builtin

from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.conflicts.reservation import Reservation
from cav_coordination.conflicts.windows import PathWindows, Windows
from cav_coordination.motion.limits import Body
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.protocol.messages import Phase, Proposal, Verdict
from cav_coordination.protocol.vehicle.vehicle import Vehicle
from cav_coordination.scenario.scenario import Arrival
from cav_coordination.simulation.world import World

DISTRICT = district_of(builtin("paper"))
LATER = NOW + 0.5


def arriving():
    return Vehicle.arriving(DISTRICT, Arrival("a", NOW + 1, "east_2", 12.0, Body()), NOW, 7)


def tell(vehicle, message, now):
    vehicle.hear(*vehicle.links, message, now)


def step(vehicle, now):
    (messages,) = vehicle.exchange(now).values()
    return messages


def proposals(vehicle, snapshot, now=LATER):
    tell(vehicle, snapshot, now)
    return [message for message in step(vehicle, now) if isinstance(message, Proposal)]


def test_it_repeats_its_proposal_and_moves_only_on_the_grant():
    vehicle, coordinator = arriving(), granting()
    (first,) = proposals(vehicle, coordinator.step(LATER))
    assert first.trajectory.state(NOW + 1)[:2] == (0.0, 12.0)
    now = vehicle.wake_time
    (again,) = step(vehicle, now)
    assert (again.sequence, again.trajectory) == (first.sequence, first.trajectory)
    decision = coordinator.on_proposal(again, now)
    for other in ({"vehicle": "b"}, {"session": 8}, {"sequence": 9}, {"epoch": 2}):
        tell(vehicle, decision._replace(**other), now)
        assert vehicle.trajectory is None
    tell(vehicle, decision, now)
    assert (vehicle.phase, vehicle.trajectory) == (Phase.CROSSING, first.trajectory)


def test_a_grant_that_comes_after_its_start_is_left_unused():
    vehicle, coordinator = arriving(), granting()
    (sent,) = proposals(vehicle, coordinator.step(LATER))
    decision = coordinator.on_proposal(sent, LATER)
    assert decision.verdict is Verdict.GRANTED
    tell(vehicle, decision, NOW + 1.01)
    assert vehicle.trajectory is None
    coordinator.on_status(step(vehicle, NOW + 1.01)[0], NOW + 1.01)
    assert not coordinator.ledger.reservations


def test_it_says_when_no_coordinator_is_heard():
    vehicle = arriving()
    assert vehicle.problems(NOW) == []
    assert "no coordinator is heard" in vehicle.problems(NOW + 5)[0]


OTHER = Reservation("b", 1, "north_1", Body(), "cubic", steady())
NAN = Trajectory(NOW, (0.0, 1.0), [(0.0, math.nan)])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fingerprint": "other"}, "another layout"),
        ({"stamp": 1.8e9}, "use_sim_time"),
        ({"stamp": math.nan}, "clock"),
        ({"windows": {}}, "no windows"),
        ({"windows": {"east_2": PathWindows((Windows(5, 5, (math.nan,), (1.0,)),))}}, "order"),
        ({"windows": {"east_2": PathWindows((Windows(5, 5, (1.0, 2.0), (3.0,)),))}}, "order"),
        ({"reservations": (OTHER._replace(trajectory=NAN),)}, "not finite"),
        ({"reservations": (OTHER._replace(path="nowhere"),)}, "nowhere"),
        ({"reservations": (OTHER._replace(body=Body(1e9, 1)),)}, "size"),
        ({"reservations": (OTHER,) * 10_000}, "too many"),
    ],
)
def test_it_plans_nothing_from_a_bad_broadcast_and_says_why(changes, words):
    vehicle = arriving()
    assert not proposals(vehicle, granting().step(LATER)._replace(**changes))
    assert words in " ".join(vehicle.problems(NOW + 5))


def test_it_proposes_to_neither_of_two_granting_coordinators():
    vehicle, rivals = arriving(), (granting(epoch=1), granting(epoch=2))
    for turn in range(3):
        tell(vehicle, rivals[turn % 2].step(NOW + 1 + turn / 2), NOW + 1 + turn / 2)
    assert not [message for message in step(vehicle, NOW + 2) if isinstance(message, Proposal)]
    assert "two coordinators" in vehicle.problems(NOW + 2)[0]


@pytest.mark.parametrize(
    "positions", [(50.0, 45.6), (150.0, 140.0)], ids=["touching", "in the zone"]
)
def test_cars_that_are_put_down_anywhere_drive_off(positions):
    district = district_of(replace(builtin("paper"), planner="spline"))
    world = World(district)
    cars = [
        Vehicle.placed(district, Arrival(f"c{k}", world.now, "east_2", 0.0, Body()), at, k)
        for k, at in enumerate(positions)
    ]
    for car in cars:
        world.join(car)
    world.run_until(40.0)
    trips = [trip for car in cars for trip in car.take_trips()]
    assert [trip.trajectory.end_position for trip in trips] == pytest.approx([200, 200])
    assert trips[0].trajectory.end + 1.99 < trips[1].trajectory.end
    assert bool(trips[0].safety_stops) == (positions[0] > 100)
