"""What the operator is told, and which cars may be cleared."""

import re

from cars_support import variant
from protocol_bench import NOW, granting, proposal, report
from scenes import area_of

from cav_coordination.motion.trip import TripNotes
from cav_coordination.protocol.coordinator.overview import Overview
from cav_coordination.protocol.messages import Phase, Status
from cav_coordination.scenario.testbed import Car
from cav_coordination.simulation.closed_loop import ClosedLoop


def crossing_and_waiting():
    coordinator = granting()
    overview, first, second = Overview(coordinator), proposal("car1"), proposal("b\x1b", "north_2")
    assert not coordinator.on_proposal(first, NOW).verdict
    for it, phase, following in (first, Phase.CROSSING, 1), (second, Phase.WAITING, 0):
        head = it.vehicle, it.session, 1, NOW, it.fingerprint, phase, following, following, 0
        trajectory, notes = it.trajectory if following else None, TripNotes(f"{it.vehicle}.7")
        status = Status(
            *head, it.path, it.body, 0.0, "", trajectory, it.limits, not following, notes
        )
        coordinator.on_status(status, NOW)
        overview.on_status(status, NOW)
    overview.on_decision(coordinator.on_proposal(second, NOW))
    return coordinator, overview


def test_it_says_who_holds_the_road_and_who_waits_and_why():
    coordinator, overview = crossing_and_waiting()
    summary, _, waiter, holder = overview.text(NOW).splitlines()
    assert summary.endswith("granting. Vehicles that hold road: 1. Waiting off the map: 1.")
    assert " ".join(holder.split()).endswith("0.00 to 200.00 m crossing")
    assert waiter.startswith("'b\\x1b'")
    assert "waiting: " in waiter
    assert "with car1" in waiter
    coordinator.stop_all(NOW)
    assert "waiting: the operator has stopped" in overview.text(NOW)
    coordinator.step(NOW + 5)
    assert "silent for 5 s" in overview.text(NOW + 5)


def test_it_names_the_cars_that_have_not_reported():
    overview = Overview(granting(area_of(variant(testbed={"cars": (Car("red", "east_1"),)}))))
    assert "wait for red to report" in overview.text(NOW)


def test_a_car_that_rolls_on_past_the_end_of_its_plan_is_not_cleared():
    coordinator, overview = crossing_and_waiting()
    for now in (NOW + 30, NOW + 30.1):
        status = report(proposal("car1"), now, phase=Phase.FAILED, position=now - NOW)
        coordinator.on_status(status, now)
        overview.on_status(status, now)
    assert not overview.clear("car1", now)[0]


def test_a_car_is_cleared_by_any_of_its_names_but_not_while_it_is_heard_moving():
    for name in ("car1", "car1.7", "/car1"):
        coordinator, overview = crossing_and_waiting()
        done, text = overview.clear(name, NOW + 1)
        assert (done, "is heard, and is moving" in text) == (False, True)
        assert overview.clear("car2", NOW + 1)[1].endswith("It holds car1.")
        coordinator.step(NOW + 5)
        assert overview.clear(name, NOW + 5) == (True, "The space of 'car1' is free.")
        assert not coordinator.ledger.reservations


def test_a_car_on_two_legs_is_listed_and_counted_once():
    scenario = variant(testbed={"cars": (Car("red", "east_1"),), "laps": 3})
    loop = ClosedLoop(scenario, lambda trip: None, lambda *pose: None)
    (cell,) = loop.world.cells.values()
    overview, hear = Overview(cell.coordinator), cell.coordinator.on_status
    cell.coordinator.on_status = lambda *heard: (hear(*heard), overview.on_status(*heard))
    lengths, on_two = {path.id: path.length for path in scenario.paths}, set()
    loop.world.run_until(2.0)
    while loop.world.now < 12:
        loop.world.run_until(now := loop.world.now + 0.05)
        summary, _, row = overview.text(now).splitlines()
        assert summary.endswith("Vehicles that hold road: 1. Waiting off the map: 0.")
        path, rear = re.match(
            r"red +(\w+) +([\d.]+) to [\d.]+ m +(?:crossing|holding)", row
        ).groups()
        assert float(rear) <= lengths[path] + 0.005
        legs = {
            held.path for held in cell.coordinator.ledger.reservations if held.trajectory.end > now
        }
        assert all(leg in row for leg in legs)
        on_two |= {path} if legs - {path} else set()
        assert overview.clear("blue", now)[1].endswith("It holds red.")
    assert len(on_two) > 1
