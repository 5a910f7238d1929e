"""Light heads, sensors and simulated drivers, against closed forms."""

import cmath
from dataclasses import replace

import human_schedules
import numpy as np
import pytest
from lawfulness import offences
from scenes import area_of, builtin
from worst_drivers import WorstDrivers, WorstTrackers

from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.conflicts.humans.lights import Priority, lights_of
from cav_coordination.conflicts.humans.sightings import Signal
from cav_coordination.motion.showing import Showing
from cav_coordination.motion.trip import HUMAN
from cav_coordination.scenario.humans import assumptions_of
from cav_coordination.scenario.scenario import Arrival, Fault, FaultKind, Sensors
from cav_coordination.simulation.engine import Simulation
from cav_coordination.simulation.humans.heads import Colour, Heads
from cav_coordination.simulation.humans.humans import Humans
from cav_coordination.simulation.humans.model import RoadUser

STRAIGHT, LEFT, ONCOMING = "west_straight", "west_left", "east_straight"


def humans_on(*arrivals, **changes):
    """Return four_way with humans, each given by its time, its path and its speed."""
    scenario = builtin("four_way")
    humans = (
        Arrival(f"h{k}", *each, scenario.vehicle, driver=HUMAN) for k, each in enumerate(arrivals)
    )
    return replace(scenario, demand=None, arrivals=tuple(humans), **changes)


def stop_of(scenario, path):
    (stop,) = lights_of(area_of(scenario)).stops[path]
    return stop._replace(line=stop.line - scenario.vehicle.length)  # for the rear bumper


def drive(scenario, greens, until=120.0, automated=lambda _: (), faults=(), **models):
    """Return the trips and the reports, with no coordinator. West's light is green as given."""
    trips, reports, light = [], [], stop_of(scenario, STRAIGHT).light
    humans = Humans(district_of(scenario), scenario.arrivals, on_trip=trips.append, **models)
    humans.faults = faults
    while (now := humans.wake_time) < until and not humans.is_done:
        humans.heads.hear([Signal(light, *each) for each in greens if now < each[1]][:1], now)
        reports += humans.step(now, automated).values()
    return [*trips, *humans.unfinished_trips(now)], reports


def test_a_head_goes_through_yellow_and_takes_an_extension_only_while_green():
    heads = Heads(3.0, (shown := []).append)
    heads.hear([Signal("a", 1.0, 6.0)], 0.0)
    heads.hear([Signal("a", 1.0, 8.0)], 5.0)
    heads.hear([Signal("a", 1.0, 7.0)], 5.5)  # an older message
    assert not shown
    heads.hear([Signal("a", 1.0, 30.0)], 8.5)
    colours = [heads.colour("a", time) for time in (0.5, 1.0, 7.9, 8.0, 10.9, 11.0)]
    assert colours == [Colour.RED, *[Colour.GREEN] * 2, *[Colour.YELLOW] * 2, Colour.RED]
    assert shown == [Showing("a", 1.0, 8.0, 11.0)]


def test_a_head_that_hears_late_shows_a_whole_green_or_none():
    heads = Heads(3.0, (shown := []).append)
    heads.hear([Signal("short", 0.0, 5.5), Signal("long", 0.0, 6.0)], 1.0)
    heads.report(2.0, is_over=True)
    assert shown == [Showing("long", 1.0, 6.0, 9.0)]


def test_tracks_err_up_to_the_noise_at_both_bumpers_and_a_lost_one_keeps_its_stamp():
    scenario = humans_on((0.0, LEFT, 10.0), sensors=Sensors(dropout=0.3))
    (trip,), reports = drive(scenario, [(0, 60)], trackers=WorstTrackers(district_of(scenario)))
    path, errors = area_of(scenario).routes[LEFT], []
    seen = [(each.stamp, track) for each in reports for track in each.tracks if not track.to_go]
    for _, track in seen:
        position, speed, _ = trip.trajectory.state(track.stamp)
        x, y, yaw = path.pose(position, 4.5)
        rear = complex(track.x - x, track.y - y)
        front = rear + 4.5 * (cmath.exp(1j * track.yaw) - cmath.exp(1j * yaw))
        errors.append((abs(rear), abs(front), abs(track.speed - speed)))
    assert np.max(errors, axis=0) == pytest.approx(assumptions_of(scenario).noise)
    assert 0.15 < np.mean([track.stamp < stamp for stamp, track in seen]) < 0.45


def test_humans_are_reported_from_afar_and_join_no_sooner_than_they_could():
    scenario = humans_on(*[(0.5 * k, STRAIGHT, 15.0 * (k != 1)) for k in range(4)])
    (trips, reports), assumed = drive(scenario, [(0, 60)]), assumptions_of(scenario)
    for trip in trips:
        tracks = [it for each in reports for it in each.tracks if it.id == trip.id and it.to_go]
        assert tracks[0].stamp <= trip.trajectory.start - assumed.range / assumed.v_max
        assert max(it.stamp + it.to_go / assumed.v_max for it in tracks) <= trip.trajectory.start
    assert len(trips) == 4


def test_the_next_vehicle_is_let_come_only_once_a_human_is_on_the_map():
    scenario = humans_on((0.2, STRAIGHT, 15.0))
    humans = Humans(district_of(scenario), scenario.arrivals, on_entry=(entered := []).append)
    while not entered:
        humans.step(now := humans.wake_time, lambda _: ())
    assert now == pytest.approx(0.2, abs=0.01)
    assert [each.id for each in humans.on_the_map(now)] == entered


def test_blind_sensors_report_nothing():
    blind = [Fault(0.0, FaultKind.BLIND, "all")]
    assert not drive(humans_on((0.0, STRAIGHT, 15.0)), [(0, 60)], faults=blind)[1]


def test_a_free_driver_holds_its_speed_in_one_piece():
    scenario = humans_on((0.1, STRAIGHT, 15.0))
    (trip,), _ = drive(scenario, [(0, 60)])
    assert trip.trajectory.end == pytest.approx(0.1 + area_of(scenario).legs[STRAIGHT].length / 15)
    assert len(trip.trajectory.coefficients) == 1


def test_a_queue_waits_short_of_the_line_and_leaves_at_the_usual_headway():
    scenario = humans_on(*[(2.0 * k, STRAIGHT, 12.0) for k in range(12)])
    trips, line = drive(scenario, [(50, 100)])[0], stop_of(scenario, STRAIGHT).line
    assert trips[0].trajectory.position(50.0) == pytest.approx(line - 4.5 / 4, abs=0.1)
    passes = [trip.trajectory.time_at(line) for trip in trips]
    assert np.diff(passes[4:]).mean() == pytest.approx(1.8, abs=0.1)


def test_only_a_driver_who_is_told_to_runs_the_red():
    scenario, fault = humans_on((0.0, STRAIGHT, 15.0)), Fault(0.0, FaultKind.RUN_RED, "h0")
    assert not list(offences(scenario, drive(scenario, [], 30.0)[0], []))
    (offence,) = offences(scenario, drive(scenario, [], 30.0, faults=[fault])[0], [])
    assert "runs" in offence


def test_the_worst_driver_enters_at_the_last_instant_of_yellow_and_no_later():
    scenario, lates = humans_on((0.0, STRAIGHT, 15.0)), []
    line, yellow = stop_of(scenario, STRAIGHT).line, assumptions_of(scenario).yellow
    for end in np.arange(6.5, 8.0, 0.1):
        model = WorstDrivers(district_of(scenario), ("speeds", "runs yellow"), [1.0])
        (trip,), _ = drive(scenario, [(0, end)], 15.0, model=model)
        lates.append(trip.trajectory.time_at(line) - end - yellow)
    assert -0.1 <= max(late for late in lates if late < np.inf) <= 0
    assert lates[0] == np.inf


@pytest.mark.parametrize(
    ("seconds_away", "speed", "goes"), [(4.9, 15, 0), (5.4, 15, 1), (0.1, 0, 1)]
)
def test_a_left_turn_gives_way_to_what_moves_within_the_gap(seconds_away, speed, goes):
    scenario = humans_on((0.0, LEFT, 10.0))
    body, limits = scenario.vehicle, scenario.limits
    ((zone, priority),) = lights_of(area_of(scenario)).zones(LEFT, body, ONCOMING, body)
    oncoming = RoadUser("a", ONCOMING, body, limits, zone.other_begin - 15 * seconds_away, speed)
    model = WorstDrivers(district_of(scenario), ("pulls out",), [1.0])
    (trip,), _ = drive(scenario, [(0, 60)], 40.0, lambda _: [oncoming], model=model)
    assert priority is Priority.SECOND
    assert (trip.trajectory.end_position > zone.begin) == goes


def test_a_lane_comes_onto_the_map_in_the_order_of_its_arrivals():
    scenario = humans_on(*[(0.1 * k, STRAIGHT, 10.0) for k in range(6)])
    drivers = HUMAN, "automated", HUMAN, "automated", "automated", HUMAN
    mixed = (
        replace(each, driver=who) for each, who in zip(scenario.arrivals, drivers, strict=True)
    )
    simulation = Simulation(replace(scenario, arrivals=tuple(mixed)), (trips := []).append)
    simulation.world.run_until(20.0)
    trips = sorted([*trips, *simulation.unfinished_trips()], key=lambda trip: trip.trajectory.start)
    assert [trip.id for trip in trips] == [each.id for each in scenario.arrivals]


@pytest.mark.parametrize("seed", range(4))
def test_the_worst_drivers_keep_the_assumptions_and_are_all_served(seed):
    assert not human_schedules.judge(seed, share=1.0).failures
