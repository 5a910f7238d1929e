"""`stop --now`: hearing it is enough, whatever becomes of the vehicles' reports."""

import math
from contextlib import closing
from dataclasses import replace

import networks
import pytest
from cars_support import Watched, crowded, variant
from networks import two_junctions
from safeguards import without
from scenes import builtin, simulate, violations
from test_cases import case

from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.motion.limits import Body, OwnLimits
from cav_coordination.protocol.coordinator.braking_order import BrakingOrder
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.scenario.scenario import Arrival, Fault, FaultKind, Radio
from cav_coordination.simulation.engine import Simulation


def unheard(scenario, at, lasts=2.0, target="all"):
    stop = Fault(at, FaultKind.STOP_NOW, target, lasts)
    return replace(scenario, faults=(stop, Fault(at, FaultKind.SILENCE, "all", 6.0)))


def is_clean(scenario):
    outcome = networks.run(scenario)
    return not (outcome.failures or outcome.excused)


def test_a_follower_in_a_junction_does_not_hit_a_leader_that_it_cannot_hear():
    assert is_clean(case("ring_stop_now"))
    with without("leaving room for those behind"):
        assert not is_clean(case("ring_stop_now"))


@pytest.mark.parametrize("radio", [Radio(), Radio(delay=0.2, frame_loss=1e-12)])
@pytest.mark.parametrize("lasts", [0.1, 2.0])
def test_nor_at_any_other_moment_however_short_the_stop(lasts, radio):
    scenario = replace(case("ring_stop_now"), radio=radio)
    assert all(is_clean(unheard(scenario, at, lasts)) for at in (10.5, 11.4, 12.3, 13.2))


def test_a_stop_that_is_lifted_at_once_is_still_carried_out():
    """The follower is told to brake on the lane beyond, long after the stop has been lifted."""
    scenario = unheard(case("ring_stop_now"), 11.4, 0.1)
    assert [trip.emergency for trip in simulate(scenario)] == [True, True]
    with without("carrying out an order to brake"):
        assert [trip.emergency for trip in simulate(scenario)] != [True, True]


def test_with_nobody_behind_it_a_vehicle_brakes_at_once():
    (trip,) = simulate(unheard(two_junctions((0.0, "main", 15.0)), 1.0))
    assert trip.trajectory.position(5.0) == pytest.approx(15 + 15**2 / (2 * 4), abs=0.01)


@pytest.mark.parametrize("at", [4.0, 5.0, 6.0, 7.0])
def test_every_vehicle_comes_to_rest_on_a_waiting_lane(at):
    cars = [(2.0 * k, "main", 10.0) for k in range(3)] + [(1.0, "first", 10.0)]
    scenario = unheard(two_junctions(*cars), at, 30.0)
    world = Simulation(scenario, lambda _: None).world
    world.run_until(at + 20)
    vehicles = [station.actor for station in world.stations.values() if station.actor.trajectory]
    assert len(vehicles) >= 2
    for vehicle in vehicles:
        rest, stages = vehicle.trajectory.end_position, district_of(scenario).stages(vehicle.path)
        assert vehicle.trajectory.end < at + 15
        assert any(stage.offset <= rest <= stage.line(vehicle.body) for stage in stages)


def test_a_stop_for_one_area_surprises_nobody_in_the_area_before():
    scenario = two_junctions((0.0, "main", 15.0), (2.0, "main", 15.0))
    for at in 2.2, 2.6, 4.0, 5.5:
        stopped = unheard(scenario, at, target="area2")
        assert violations(stopped, simulate(stopped)) == []


@pytest.mark.parametrize(("kind", "seed"), [("unheard ring", 0), ("unheard stop", 1)])
def test_generated_networks(kind, seed):
    assert is_clean(networks.schedule(kind, seed))


@pytest.mark.parametrize("at", [6.0, 7.0])
def test_cars_on_a_circuit(at, tmp_path):
    scenario = crowded(variant("scale_1_18", testbed={"laps": 3}), ("east_1", "north_1"))
    run = Watched(unheard(scenario, at), tmp_path)
    assert run.finish() == []
    assert any(trip.emergency for trip in run.trips)


def test_a_restart_does_not_change_the_order():
    """The car has braked unheard. By its old plan it would seem too late to stop."""
    car = Arrival("car", 0.0, "east_2", 15.0, Body())
    scenario = unheard(replace(builtin("paper"), demand=None, arrivals=(car,)), 9.0, 5.0)
    restart = Fault(10.5, FaultKind.RESTART, "coordinator", 0.1)
    scenario = replace(scenario, faults=(*scenario.faults, restart))

    def told_to_drive_on():
        world = Simulation(scenario, print).world
        world.run_until(11.0)
        assert world.stations["car"].actor.trajectory.rests
        return set(world.coordinator._journal.braking_order.later)

    assert told_to_drive_on() == set()
    with without("the journal of an order to brake"):
        assert told_to_drive_on() == {"car"}


def test_the_order_is_read_back_from_the_journals_file(tmp_path):
    order = BrakingOrder(3.0, {"late": 4.5, "through": math.inf})
    journal = Journal(tmp_path / "journal", "")
    journal.set_stopped(True, brake_now=True)
    journal.set_braking_order(order)
    journal.close()
    with closing(Journal(tmp_path / "journal", "")) as journal:
        assert journal.braking_order == order


def test_one_that_is_told_to_drive_on_does_not_stop_for_another_that_is_silent():
    bus = Arrival("bus", 3.2, "south_left", 12.0, Body(12.0, 2.5), OwnLimits(u_min=-2.5, u_max=1.2))
    cars = Arrival("car", 2.2, "west_left", 12.0, Body()), bus
    faults = (
        Fault(11.9, FaultKind.STOP_NOW, "all", 8.0),
        Fault(11.9, FaultKind.SILENCE, "car", 10.0),
    )
    trips = simulate(replace(builtin("four_way"), demand=None, arrivals=cars, faults=faults))
    assert [trip.safety_stops for trip in trips if trip.id == "bus"] == [()]
