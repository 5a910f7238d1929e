"""Small scenarios that once ended in an overlap, gridlock, starvation or a silent slowdown."""

from dataclasses import replace
from pathlib import Path

import pytest
from fault_schedules import run
from safeguards import without
from scenes import recorded, simulate

from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.cli.main import main
from cav_coordination.errors import InputError
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import POLICIES, Fault, FaultKind
from cav_coordination.simulation import world

CASES = Path(__file__).parent / "cases"


def case(name, **changes):
    return replace(load_scenario(CASES / name / "scenario.yaml"), **changes)


def braking_at_once(scenario):
    faults = [
        replace(fault, kind=FaultKind.STOP_NOW) if fault.kind is FaultKind.STOP else fault
        for fault in scenario.faults
    ]
    return replace(scenario, faults=tuple(faults))


def failures(scenario):
    outcome = run(scenario)
    return outcome.failures + outcome.excused


@pytest.mark.parametrize(
    "name", ["wide_load", "entry_mid_lane", "stop_partition", "self_crossing", "stop_then_cubic"]
)
def test_every_vehicle_leaves_and_the_record_is_clean(name, tmp_path, capsys):
    assert main(["sim", str(CASES / name / "scenario.yaml"), "--out", str(tmp_path)]) == 0
    capsys.readouterr()
    assert main(["check", str(tmp_path)]) == 0
    assert f"clean: {len(case(name).arrivals)} trip" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "safeguard"),
    [
        ("wide_load", "the junction for every body"),
        ("stop_then_cubic", "the sprint"),
    ],
)
def test_it_is_clean_even_if_all_brake_at_once_and_fails_without(name, safeguard):
    scenario = braking_at_once(case(name))
    assert not failures(scenario)
    with without(safeguard):
        assert failures(scenario)


@pytest.mark.parametrize(
    ("name", "safeguard"),
    [
        ("stop_partition", "granting the operator's stop"),
        ("self_crossing", "paths that cross themselves"),
        ("starve", "precedence"),
    ],
)
def test_it_fails_without(name, safeguard):
    with without(safeguard):
        assert failures(case(name))


def test_one_that_enters_mid_lane_leaves_its_follower_room_to_stop():
    """Without comfort the follower closes up hard, so only that rule leaves it room."""
    stall = Fault(3.0, FaultKind.STALL, "s", 10.0)
    scenario = case("entry_mid_lane", faults=(stall,), comfort=None)
    assert not failures(scenario)
    with without("the stopping distance"):
        assert failures(scenario)


def test_a_queue_in_the_way_of_an_overdue_vehicle_books_before_it_is_due():
    assert 0.5 < run(case("queue_in_the_way")).longest_wait < 1


def test_two_that_stop_abreast_on_opposing_paths_drive_on(monkeypatch):
    monkeypatch.setattr(world, "_PATIENCE", 0.22)  # A gridlock takes long to simulate.
    assert not run(case("passed_head_on")).failures
    with without("driving on once passed"):
        assert "gridlock" in run(case("passed_head_on")).failures[0]


def test_a_start_too_slow_for_its_approach_is_refused_by_name():
    with pytest.raises(InputError, match=r"arrivals\.csv, line 2: speed: .*v_min.*zone_start"):
        case("slow_start_short_approach")


@pytest.mark.parametrize("policy", POLICIES)
def test_a_bus_gets_across_a_full_lane_within_a_minute(policy):
    outcome = run(case("starve", policy=policy))
    assert not outcome.failures
    assert max(trip.trajectory.end - trip.arrival for trip in outcome.trips) <= 60


@pytest.mark.parametrize("name", ["entry_mid_lane", "self_crossing", "starve", "stop_partition"])
def test_ordering_costs_at_most_a_twentieth_more_delay(name):
    ordered, first_come = (
        summarize(recorded(case(name, policy=it))).delay_mean for it in ("ordered", "first_come")
    )
    assert ordered < 1.05 * first_come


def test_a_straight_road_in_centimetres_is_driven_as_a_straight_one():
    def trip_time():
        (trip,) = simulate(case("rounded_straight"))
        return trip.trajectory.end - trip.arrival

    run_up = (15 - 7) / 2 + 2 / 2.5  # at 2 m/s^2 and 2.5 m/s^3
    assert trip_time() == pytest.approx(run_up + (199.5 - run_up * (15 + 7) / 2) / 15, abs=0.1)
    with without("telling noise from curves"):
        assert trip_time() > 20
