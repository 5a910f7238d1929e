"""SUMO's drivers as the humans, among our vehicles and under SUMO's own controls."""

import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
from scenes import builtin
from sumo_fixtures import build_network, compared, import_scenario

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.analysis.record.writer import read_trips
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.conflicts.humans.lights import lights_of
from cav_coordination.conflicts.humans.sightings import Signal
from cav_coordination.importers.sumo.comparison.baseline import STEP, drive, drivers_for
from cav_coordination.importers.sumo.comparison.controls import controls_for
from cav_coordination.importers.sumo.comparison.measures import Trace, hard_brakings, trace_of
from cav_coordination.importers.sumo.comparison.mixed.sumo_drivers import sumo_drivers
from cav_coordination.importers.sumo.comparison.rebuilt_network import rebuilt_origin
from cav_coordination.importers.sumo.comparison.site_inference import infer_site
from cav_coordination.importers.sumo.origin import read_origin
from cav_coordination.motion.trip import AUTOMATED, HUMAN
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Arrival
from cav_coordination.simulation.humans.heads import Heads
from cav_coordination.simulation.humans.model import RoadUser, Scene
from cav_coordination.simulation.humans.ride import Ride

FOUR_WAY = builtin("four_way")


def with_cars(scenario, human, automated=None):
    """Return the scenario with a human on one path, and perhaps a vehicle on another."""
    cars = [("h", human, HUMAN), ("a", automated, AUTOMATED)][: 1 + bool(automated)]
    arrivals = (Arrival(n, 0.0, path, 12.0, scenario.vehicle, driver=d) for n, path, d in cars)
    return replace(scenario, arrivals=tuple(arrivals))


def stop_of(scenario, path):
    (stage,) = district_of(scenario).stages(path)
    (stop,) = lights_of(stage.area).stops[stage.leg.id]
    return stop


def driven(
    scenario, folder, green_at=0.0, other=lambda *_: None, origin=None, greens=1, yellow_at=1000.0
):
    """Return the human's trajectory and SUMO's collisions. `other` gives the vehicle's state."""
    origin = origin or rebuilt_origin(scenario, infer_site(scenario), folder)
    first, last, heads = scenario.arrivals[0], scenario.arrivals[-1], Heads(3.0)
    lights = (stop_of(scenario, each.path).light for each in scenario.arrivals[:greens])
    heads.hear([Signal(light, green_at, yellow_at) for light in lights], 0.0)
    ride = Ride(first, scenario.limits, 0.0, first.speed)
    (length,) = (path.length for path in scenario.paths if path.id == first.path)
    with sumo_drivers(scenario, origin, folder) as drivers:
        for now in np.arange(0.0, 60.0, STEP).tolist():
            if (human := ride.at(now)).position >= length:
                break
            state = other(now, human)
            cars = [RoadUser("a", last.path, last.body, scenario.limits, *state)] if state else []
            ride.accelerate(now, drivers.drive(Scene(now, [human], [], cars, heads))["h"][1])
        return ride.trip(now, length).trajectory, drivers.collisions


def test_a_driver_stops_at_our_red_and_goes_on_green(tmp_path):
    scenario = with_cars(FOUR_WAY, "west_straight")
    motion, _ = driven(scenario, tmp_path, green_at=30.0)
    line = stop_of(scenario, "west_straight").line - scenario.vehicle.length
    assert motion.position(22.0) == motion.position(30.0) == pytest.approx(line - 1.0, abs=0.1)
    assert 30.0 < motion.time_at(line) < 33.0
    assert not hard_brakings(trace_of(motion), scenario.limits.u_min)


def test_a_driver_who_is_cut_off_counts_as_braking_hard(tmp_path):
    def cuts_in(_, human):  # It stands across the driver's lane, from 20 m before that.
        return (175.5, 0.0) if human.position > 156 else None

    scenario = with_cars(FOUR_WAY, "west_straight", "south_straight")
    motion, collisions = driven(scenario, tmp_path, other=cuts_in)
    assert motion.end_position + 4.5 < 181.1 and not collisions
    assert hard_brakings(trace_of(motion), scenario.limits.u_min) == 1


def test_sumo_counts_a_collision_with_one_of_ours(tmp_path):
    def rams(_, human):
        return human.position - 4.0, human.speed

    scenario = with_cars(FOUR_WAY, "west_straight", "west_straight")
    assert driven(scenario, tmp_path, other=lambda t, h: rams(t, h) if t > 2 else None)[1]


def test_a_driver_passes_a_vehicle_that_waits_beyond_its_line(tmp_path):
    scenario = with_cars(FOUR_WAY, "west_straight", "south_straight")
    beyond = stop_of(scenario, "south_straight").line - 4.5 + 2.0
    alone, _ = driven(scenario, tmp_path)
    motion, _ = driven(scenario, tmp_path, other=lambda *_: (beyond, 0.0))
    assert motion.end == pytest.approx(alone.end, abs=1.0)


def test_no_driver_enters_on_top_of_one_whose_path_comes_round_again(tmp_path):
    lap = [(0.0, 0.0), (120.0, 0.0), (120.0, 80.0), (-60.0, 80.0), (-60.0, 0.0), (0.0, 0.0)]
    paths = Path("round", (*lap, (120.0, 0.0), (200.0, 0.0))), Path("on", (*lap[:2], (200.0, 0.0)))
    car, limits = FOUR_WAY.vehicle, replace(FOUR_WAY.limits, lateral_acceleration=None)
    arrivals = tuple(Arrival(path.id, 0.0, path.id, 10.0, car, driver=HUMAN) for path in paths)
    scenario = replace(FOUR_WAY, paths=paths, limits=limits, demand=None, arrivals=arrivals)
    first, second = (RoadUser(path.id, path.id, car, limits, 0.0, 10.0) for path in paths)
    origin = rebuilt_origin(FOUR_WAY, infer_site(FOUR_WAY), tmp_path)
    route = origin.routes["west_straight"]
    origin = origin._replace(routes={path.id: route for path in paths})
    with sumo_drivers(scenario, origin, tmp_path) as drivers:
        for ahead, enters in (3.0, False), (40.0, True):
            scene = Scene(0.0, [first._replace(position=ahead)], [second], [], Heads(3.0))
            assert ("on" in drivers.drive(scene)) == enters


def test_a_driver_turning_left_gives_way_inside_the_junction(tmp_path):
    def oncoming(now, _):  # It is in the driver's way after about 16 s.
        return (position, 11.0) if (position := 11.0 * now) < 215 else None

    scenario = with_cars(FOUR_WAY, "west_left", "east_straight")
    alone, _ = driven(scenario, tmp_path)
    motion, collisions = driven(scenario, tmp_path, other=oncoming, greens=2)
    line = stop_of(scenario, "west_left").line - 4.5
    assert alone.time_at(178.0) < 16.0 < motion.time_at(178.0) and not collisions
    assert motion.time_at(line + 2.0) < 16.0


@pytest.mark.parametrize("late", [0.0, 0.5, 1.0])
def test_a_driver_gives_way_to_one_of_ours_that_drives_on_at_red(tmp_path, late):
    def oncoming(now, _):
        return (position, 13.0) if 0 <= (position := 13.0 * (now - 1.5 - late)) < 215 else None

    scenario = with_cars(FOUR_WAY, "west_left", "east_straight")
    motion, collisions = driven(scenario, tmp_path, other=oncoming)
    assert motion.time_at(178.0) > 1.5 + late + 182 / 13.0 and not collisions


def test_a_driver_gives_way_on_yellow_to_a_slower_vehicle_in_the_junction(tmp_path):
    scenario = with_cars(builtin("four_way_wide"), "south_left", "north_straight")
    alone, _ = driven(scenario, tmp_path)
    enters = alone.time_at(stop_of(scenario, "south_left").line - 4.5)

    def oncoming(now, _):
        return (position, 5.0) if 0 <= (position := 168.0 + 5.0 * (now - enters)) < 215 else None

    motion, _ = driven(scenario, tmp_path, other=oncoming, greens=2, yellow_at=enters + 0.25)
    assert motion.time_at(175.0) > enters + (182.0 - 168.0) / 5.0


def test_a_driver_gives_way_to_a_vehicle_that_slows_but_does_not_stop(tmp_path):
    scenario = with_cars(FOUR_WAY, "west_left", "east_straight")
    alone, _ = driven(scenario, tmp_path)
    enters = alone.time_at(stop_of(scenario, "west_left").line - 4.5)

    def oncoming(now, _):  # It seems about to stop, again and again.
        position = 165.0 + 3.0 * (now - enters)
        return (position, 3.0, -2.0) if 0 <= position < 215 else None

    motion, _ = driven(scenario, tmp_path, other=oncoming, greens=2)
    assert motion.time_at(175.0) > enters + (182.0 - 165.0) / 3.0


@pytest.mark.parametrize("is_imported", [False, True])
def test_a_driver_corners_as_fast_here_as_on_sumos_own_map(tmp_path, is_imported):
    if is_imported:
        trip = '<trip id="t" depart="0" from="w_in" to="s_out"/>'
        scenario = import_scenario(build_network(tmp_path), tmp_path, trip)
        origin = read_origin(tmp_path / "s.yaml", scenario)
        scenario = with_cars(scenario, scenario.arrivals[0].path)
    else:
        scenario = with_cars(FOUR_WAY, "west_right")
        origin = rebuilt_origin(scenario, infer_site(scenario), tmp_path)
    signal = next(controls_for(scenario, origin, tmp_path))
    net = ET.parse(signal.net)
    for phase in net.iter("phase"):
        phase.set("state", "G" * len(phase.get("state")))
    net.write(signal.net)
    green = signal._replace(signals=ET.Element("additional"))
    theirs = drive(scenario, green, *drivers_for(scenario), 60.0).traces["h"]
    ours = trace_of(driven(scenario, tmp_path, origin=origin)[0])
    assert max(ours.speeds.min(), theirs.speeds.min()) < 0.6 * scenario.limits.v_max
    assert ours.times[-1] == pytest.approx(np.interp(ours.positions[-1], *theirs[1::-1]), abs=1.0)


def test_braking_counts_once_for_each_time_that_it_is_beyond_the_usual():
    speeds = np.array([14.0, 12.0, 10.0, 7.0, 4.0, 4.0, 1.0])
    trace = Trace(0.5 * np.arange(7), np.arange(7.0), speeds)
    assert [hard_brakings(trace, u_min) for u_min in (-6.0, -4.0, -3.0)] == [0, 2, 2]


def test_a_tuned_signal_is_never_red_for_a_turn_that_meets_nobody(tmp_path):
    scenario = with_cars(builtin("four_way_wide"), "west_right")
    origin = rebuilt_origin(scenario, infer_site(scenario), tmp_path)
    controls = controls_for(scenario, origin, tmp_path)
    net = ET.parse(next(control for control in controls if "tuned" in control.name).net)
    states = [phase.get("state") for phase in net.iter("phase")]
    for link in net.iterfind("connection[@linkIndex]"):
        colours = {state[int(link.get("linkIndex"))] for state in states}
        assert (colours == {"G"}) == (link.get("dir") == "r")


@pytest.mark.parametrize(("name", "share"), [("four_way", 0.5), ("corridor", 0.5), ("four_way", 1)])
def test_a_mixed_comparison_is_clean(tmp_path, name, share):
    rows = compared(name, tmp_path, "--humans", share, "--set", "demand.duration=12")
    trips = read_trips(tmp_path / "trips.jsonl")
    humans = sum(trip.method == HUMAN for trip in trips)
    assert not check_record(tmp_path) and humans and (humans < len(trips)) == (share < 1)
    assert rows[0]["kind"] == "cav" and rows[0]["collisions"] == 0
    for row in rows:
        assert row["driver"] == "mixed" and row["served"] == len(trips)
        automated = (len(trips) - humans) * np.nan_to_num(row["delay_automated_mean"])
        total = humans * row["delay_human_mean"] + automated
        assert total == pytest.approx(len(trips) * row["delay_mean"], abs=0.01)
        assert row["delay_max"] >= row["delay_p95"]
