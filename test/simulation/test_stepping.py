"""A run in steps, and runs that share their geometry."""

import json
from dataclasses import replace
from itertools import cycle

import pytest
from scenes import builtin, simulate, traffic

from cav_coordination import api
from cav_coordination.conflicts.compiler.compiler import district_of

CARS = builtin("scale_1_10")
SCENARIOS = {
    "junction": traffic("four_way", 700, 10, policy="ordered"),
    "network": traffic("corridor", 300, 8),
    "humans": traffic("four_way", 400, 10, humans=0.5),
    "cars": replace(CARS, testbed=replace(CARS.testbed, cars=CARS.testbed.cars[:2], laps=1)),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_steps_of_any_length_give_the_record_of_a_whole_run(tmp_path, name):
    whole, finished = api.simulate(SCENARIOS[name], tmp_path / "whole"), []
    with api.start(SCENARIOS[name], tmp_path / "steps") as run:
        for seconds in cycle([0.1, 2.5, 1.0]):
            before = run.time
            finished += run.step(seconds)
            if run.done:
                break
            assert run.time - before == pytest.approx(seconds, abs=1e-5)
    records = [(tmp_path / it / "trips.jsonl").read_text() for it in ("whole", "steps")]
    assert records[0] == records[1]
    assert len(finished) == run.summary.vehicles == whole.vehicles > 1
    assert run.summary.violations == 0


@pytest.mark.parametrize("name", ["junction", "humans"])
def test_a_run_that_is_closed_early_keeps_what_was_driven(tmp_path, name):
    trips = {trip.id: trip.trajectory for trip in simulate(SCENARIOS[name])}
    with api.start(SCENARIOS[name], tmp_path) as run:
        run.step(17)
        places = {trip.id: trip.trajectory.end_position for trip in run.under_way()}
    driving = {name: it for name, it in trips.items() if it.start < run.time < it.end}
    assert places == pytest.approx({name: it.position(run.time) for name, it in driving.items()})
    assert run.summary.unfinished == len(places) > 1 and run.summary.violations == 0
    assert json.loads((tmp_path / "run.json").read_text())["finished"] is False
    with pytest.raises(api.InputError, match="closed"):
        run.step()


def test_short_steps_still_find_a_gridlock():
    car = api.Arrival("a", 0.0, "west_left", 10.0, api.Body())
    scenario = replace(builtin("four_way"), arrivals=(car,), demand=None)
    run = api.start(scenario, planner=lambda problem: None)
    with pytest.raises(api.Gridlock):
        for _ in range(10_000):
            run.step(0.5)


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), "1"])
def test_a_step_is_a_time(seconds):
    with pytest.raises(api.InputError, match="step: give a number of seconds"):
        api.start(SCENARIOS["junction"]).step(seconds)


@pytest.mark.parametrize("layout", ["paper", "corridor"])
def test_shared_geometry_carries_nothing_over_from_the_last_run(layout):
    first = traffic(layout, 200, 8, "spline", "ordered", 1)
    second = traffic(layout, 500, 5, "auto", "rhythm", 2)
    alone = [trip.trajectory.pieces() for trip in simulate(replace(second))]
    simulate(first)
    geometry = district_of(first).geometry
    assert [trip.trajectory.pieces() for trip in api.start(second).step(1e4)] == alone
    assert district_of(second, reuse=True).geometry is geometry
    wider = replace(second, headway=replace(second.headway, lateral=0.9))
    assert district_of(wider, reuse=True).geometry is not geometry
