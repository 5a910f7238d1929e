"""Cars off their lanes, on generated layouts with narrow lanes, judged on their true bodies."""

import random
from contextlib import nullcontext
from dataclasses import replace

import pytest
import shapely
from lab_maps import put_down, restart
from off_lane import Observed, two_lanes
from safeguards import CAR_SAFEGUARDS, without

from cav_coordination.protocol.coordinator.overview import Overview
from cav_coordination.protocol.messages import Phase
from cav_coordination.scenario.scenario import Fault, FaultKind, Radio
from cav_coordination.scenario.testbed import Outage

KINDS = "junction", "areas", "oncoming"
FRAMES = Radio(frame_loss=0.1)
MARGIN = 0.015


def with_outages(scenario, *outages):
    return replace(scenario, testbed=replace(scenario.testbed, outages=outages))


def in_the_next_lane(scenario):
    """Return a run in which `inner` was stopped, and then pushed into the way of `outer`."""
    run = Observed(scenario)
    run.wait(2.0)
    run.cars["inner"].driver.fail(run.world.now, "stopped by its operator")
    run.wait(1.0)
    run.until(lambda: run.body("inner").distance(run.body("outer")) > 1.5)
    run.shove("inner", -0.075)
    return run


def stays_clear(run, seconds=11.0):
    """Return whether `outer`, which would have come by, stands short of the other."""
    run.wait(seconds)
    return run.clearance > 0 and run.speed("outer") < 0.01


def all_drive_on(run):
    for name in run.cars:
        run.until(lambda name=name: run.speed(name) > 0.5 and not run.grounds("inner"))
    return run.clearance > 0


@pytest.mark.parametrize(
    ("kind", "radio"),
    [("junction", Radio()), ("junction", FRAMES), ("areas", FRAMES), ("oncoming", Radio())],
)
def test_the_next_lane_stops_for_a_car_in_its_way_until_that_has_driven_back(kind, radio):
    run = in_the_next_lane(two_lanes(kind, int(radio.frame_loss > 0), radio=radio))
    assert stays_clear(run)
    assert all(ground.covers(run.body("inner")) for ground in run.grounds("inner"))
    assert run.off_lane("inner")[0] > 4 * MARGIN
    assert run.cars["inner"].driver.resume(run.world.now) == ""
    assert all_drive_on(run)
    assert [car.driver.stops for car in run.cars.values()] == [1, 0]


@pytest.mark.parametrize(
    ("safeguard", "kind"), [("holding the ground", "junction"), ("telling every area", "areas")]
)
def test_it_is_hit_without(safeguard, kind):
    with without(safeguard):
        run = in_the_next_lane(two_lanes(kind, 0))
        run.wait(11.0)
    assert run.clearance == 0


@pytest.mark.parametrize("safeguard", [None, "the journal of ground"])
def test_the_ground_outlives_a_restart_while_the_car_is_cut_off(safeguard):
    faults = Fault(8.0, FaultKind.PARTITION, "inner", 99), Fault(9.0, FaultKind.RESTART, "all", 1)
    with without(safeguard) if safeguard else nullcontext():
        run = in_the_next_lane(two_lanes("areas", 0, faults=faults))
        assert run.world.now < 7
        assert stays_clear(run, 16.0) == (safeguard is None)


def test_ground_is_freed_by_a_measured_pose_and_not_by_a_lost_one():
    run = in_the_next_lane(with_outages(two_lanes("areas", 2), Outage("inner", 8.0, 6.0)))
    run.world.run_until(9.0)
    covered = run.body("inner")
    put_down(run, "inner", run.off_lane("inner")[1])
    run.world.run_until(13.9)
    assert [ground.covers(covered) for ground in run.grounds("inner")] == [True, True]
    assert run.speed("outer") < 0.01
    run.until(lambda: run.speed("outer") > 0.5, within=4.0)
    assert (run.grounds("inner"), run.cars["inner"].driver.phase) == ([], Phase.FAILED)


def test_the_operator_frees_the_ground_of_a_car_that_was_taken_away():
    run = in_the_next_lane(two_lanes("areas", 2))
    run.wait(1.0)
    run.world.leave(run.cars["inner"].station)
    assert stays_clear(run)
    for cell in run.world.cells.values():
        overview = Overview(cell.coordinator)
        assert "'inner' is off its lane" in overview.text(run.world.now)
        assert overview.clear("inner", run.world.now) == (True, "The space of 'inner' is free.")
    run.until(lambda: run.speed("outer") > 0.5, within=3.0)


@pytest.mark.parametrize("kind", ["junction", "areas"])
@pytest.mark.parametrize("is_put_back", [False, True])
def test_a_restarted_node_takes_over_the_ground(kind, is_put_back):
    run = in_the_next_lane(two_lanes(kind, 3))
    run.wait(1.0)
    if is_put_back:
        put_down(run, "inner", run.off_lane("inner")[1])
    restart(run, "inner")
    assert all_drive_on(run)


def test_a_car_that_starts_off_its_lane_is_ready_but_stands_until_it_is_told_to_go():
    run = Observed(two_lanes("areas", 0))
    driver = run.cars["inner"].driver
    run.shove("inner", -0.05)
    driver.fail(0.0, "not told to go yet")
    assert stays_clear(run, 9.0)
    assert len(set(run.poses["inner"].values())) == 1
    assert (driver.hindrance(run.world.now), driver.resume(run.world.now)) == ("", "")
    assert all_drive_on(run)


def knocked(kind, seed, **changes):
    """Return a run in which `inner` was knocked aside, and has just been told to resume."""
    draw, run = random.Random(f"knock {seed}"), Observed(two_lanes(kind, seed, **changes))
    run.wait(draw.uniform(2.0, 4.0))
    run.until(lambda: run.body("inner").distance(run.body("outer")) > 1.6)
    side = draw.choice([-1, -1, 1])
    run.shove("inner", side * draw.uniform(0.04, 0.055), side * draw.uniform(0.0, 0.1))
    run.wait(1.5)
    assert run.cars["inner"].driver.resume(run.world.now) == ""
    return run


def faults_on_the_way_back(run):
    """Follow `inner` until it holds no more ground, and return what went wrong meanwhile."""
    found = set()
    run.until(lambda: run.cars["inner"].driver.phase is not Phase.FAILED)
    for _ in range(100):
        run.wait(0.02)
        grounds = run.grounds("inner")
        is_covered = bool(grounds) and shapely.covers(grounds, run.body("inner")).all()
        if run.off_lane("inner")[0] > MARGIN and not is_covered:
            found.add("it left its road")
        if any(ground.intersects(run.body("outer")) for ground in grounds):
            found.add("another car was on its way")
    return found


@pytest.mark.parametrize("seed", range(6))
def test_a_knocked_car_drives_back_over_ground_that_it_holds(seed):
    run = knocked(KINDS[seed % 3], seed, radio=FRAMES if seed % 2 else Radio())
    assert faults_on_the_way_back(run) == set()
    assert all_drive_on(run)
    assert run.cars["inner"].driver.stops == 1


def test_the_judge_sees_ground_that_is_freed_too_soon():
    with without("freeing only on its lane"):
        assert faults_on_the_way_back(knocked("areas", 1)) == {"it left its road"}


@pytest.mark.parametrize("safeguard", [None, "keeping to the way back"])
def test_a_car_that_strays_from_its_way_back_stops(safeguard):
    with without(safeguard) if safeguard else nullcontext():
        run = knocked("areas", 1)
        run.until(lambda: run.grounds("inner"))
        run.until(lambda: run.cars["inner"].driver.phase is not Phase.FAILED)
        bicycle = run.cars["inner"].stand_in.bicycle
        bicycle.trim, before = -0.8, run.body("inner")  # Its steering has broken.
        run.until(lambda: run.cars["inner"].driver.stops == 2)
    assert (before.hausdorff_distance(run.body("inner")) < 0.15) == (safeguard is None)


@pytest.mark.parametrize("safeguard", [None, "doubting a leap"])
def test_a_tracker_that_slips_does_not_lead_the_car_off_its_lane(monkeypatch, safeguard):
    run = Observed(two_lanes("areas", 0))
    run.wait(2.5)
    monkeypatch.setattr(run.cars["inner"].stand_in, "_blur", lambda pose: pose.shifted(0, 0.06))
    with without(safeguard) if safeguard else nullcontext():
        run.wait(3.5)
    assert (run.off_lane("inner")[0] < 2 * MARGIN) == (safeguard is None)
    assert ("check that the car really is there" in run.says("inner")) == (safeguard is None)


def test_a_car_that_is_too_far_off_stands_and_says_so():
    run = in_the_next_lane(two_lanes("areas", 0))
    run.wait(0.2)
    run.shove("inner", -0.02, -0.5)
    run.wait(2.0)
    assert "put it within" in run.cars["inner"].driver.resume(run.world.now)
    assert stays_clear(run, 9.0)
    assert [ground.covers(run.body("inner")) for ground in run.grounds("inner")] == [True, True]


def test_it_waits_while_another_car_stands_on_its_way_back():
    run = Observed(two_lanes("areas", 0))
    run.cars["outer"].driver.fail(0.0, "parked")
    put_down(run, "outer", 1.27)
    run.shove("inner", -0.02, -0.15)
    run.wait(5.0)
    assert len(set(run.poses["inner"].values())) == 1
    assert "waits until its way back is clear" in run.says("inner")
    problems = [text for cell in run.world.cells.values() for text in cell.coordinator.problems()]
    assert any("its way back is blocked by 'outer'" in text for text in problems)
    run.cars["outer"].driver.resume(run.world.now)
    assert all_drive_on(run)


@pytest.mark.parametrize("auto_resume", [True, False])
def test_a_car_whose_computer_stalls_on_a_bend_needs_no_hand(monkeypatch, auto_resume):
    """So it is under `cav run --wall-clock` on an overloaded machine."""
    run = Observed(two_lanes("areas", 0, control={"auto_resume": auto_resume}))
    car = run.cars["inner"]
    run.until(lambda: car.stand_in.bicycle.pose.x < 0.45 < car.stand_in.bicycle.pose.y)
    with monkeypatch.context() as stalled:
        stalled.setattr(car.controller, "tick", lambda _: (float("nan"),) * 2)
        stalled.setattr(car.controller, "on_pose", lambda *_: None)
        run.wait(0.8)
    assert run.off_lane("inner")[0] > MARGIN
    run.until(lambda: run.grounds("inner"))
    if not auto_resume:
        before = run.body("inner")
        run.wait(3.0)
        assert before.hausdorff_distance(run.body("inner")) < 0.002
        assert car.driver.resume(run.world.now) == ""
    assert all_drive_on(run)


def test_every_safeguard_of_cars_is_put_to_the_test(request):
    tests = [*request.config.rootpath.glob("test/*/test_*.py")]
    text = "".join(file.read_text(encoding="utf-8") for file in tests)
    assert [name for name in CAR_SAFEGUARDS if f'"{name}"' not in text] == []
