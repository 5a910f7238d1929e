"""Sensors that lie and wheels that do not turn, judged on the stand-in's true body."""

import math
from dataclasses import replace

import pytest
from car_faults import BLIND_LIMIT, judge, scenario_of
from cars_support import SCALES, variant

from cav_coordination.control.pose import Pose
from cav_coordination.control.pose_guard import PoseGuard
from cav_coordination.protocol.messages import Phase
from cav_coordination.scenario.scenario import Fault, FaultKind
from cav_coordination.scenario.testbed import OUTAGE_KINDS, Car, Outage
from cav_coordination.simulation.closed_loop import ClosedLoop
from cav_coordination.simulation.stand_in import StandIn

CARS = (Car("car", "east_1"), Car("other", "north_3"))
REASONS = {
    "lost": "no usable pose",
    "frozen": "frozen",
    "jumped": "another body",
    "flipped": "flipped",
    "blocked": "does not answer",
    "lifted": "does not answer",
}


def loop_with(*outages, cars=CARS, **control):
    scenario = variant(testbed={"cars": cars, "outages": outages}, control=control)
    loop = ClosedLoop(scenario, lambda trip: None, lambda *pose: None)
    return loop.world, loop.cars["car"].driver, loop.cars["car"].stand_in.bicycle


def with_noise_on_frozen_poses(monkeypatch):
    """A filter after the tracker makes every repeated pose differ a little."""
    step = StandIn.step

    def blurred(self, now):
        truths, measured = step(self, now)
        return truths, [
            (stamp, pose.shifted(1e-4 * math.sin(99 * stamp))) for stamp, pose in measured
        ]

    monkeypatch.setattr(StandIn, "step", blurred)


@pytest.mark.parametrize(("name", "seed"), [(SCALES[seed % 3], seed // 3) for seed in range(18)])
def test_a_car_stops_soon_within_its_road_and_drives_on_afterwards(name, seed):
    verdict = judge(scenario_of(name, seed))
    assert verdict.blind <= BLIND_LIMIT[name]
    assert (verdict.outside, verdict.starts, verdict.drives_on) == (0, 0, True)


def test_the_judge_sees_a_car_that_believes_every_pose(monkeypatch):
    monkeypatch.setattr(PoseGuard, "_stillness", lambda *_: "")
    scenario = scenario_of("scale_1_18", 1)
    outages = (Outage("car", 2.5, 8, "frozen"),)
    verdict = judge(replace(scenario, testbed=replace(scenario.testbed, outages=outages)))
    assert verdict.starts > 0
    assert verdict.outside > 0


@pytest.mark.parametrize("at", [0.3, 0.9, 2.5])
def test_a_frozen_pose_that_is_never_quite_the_same_stops_the_car_too(monkeypatch, at):
    with_noise_on_frozen_poses(monkeypatch)
    scenario = scenario_of("scale_1_18", 1)
    outages = (Outage("car", at, 5, "frozen"),)
    verdict = judge(replace(scenario, testbed=replace(scenario.testbed, outages=outages)))
    assert 0 < verdict.blind <= BLIND_LIMIT["scale_1_18"]
    assert (verdict.outside, verdict.starts) == (0, 0)


@pytest.mark.parametrize("kind", OUTAGE_KINDS)
def test_resume_is_refused_with_the_reason_while_the_cause_lasts(kind):
    world, driver, bicycle = loop_with(Outage("car", 2, 2, kind), auto_resume=False)
    world.run_until(3.9)
    assert REASONS[kind] in driver.resume(world.now)
    world.run_until(5.5)
    assert (driver.phase, bicycle.is_driven) == (Phase.FAILED, False)
    assert driver.resume(world.now) == ""
    world.run_until(6.5)
    assert bicycle.speed > 0.1


def test_the_third_stop_in_a_row_holds_the_car_until_it_is_resumed():
    world, driver, bicycle = loop_with(*(Outage("car", at, 0.3) for at in (1, 2.5, 4, 8)))
    world.run_until(7)
    assert (driver.stops, bicycle.is_driven) == (3, False)
    assert "3 times within 30 s" in " ".join(driver.problems(7))
    assert driver.resume(7) == ""
    world.run_until(10)
    assert (driver.stops, bicycle.is_driven) == (4, True)


def test_a_pose_that_comes_back_on_another_car_is_not_taken_for_a_new_place():
    outages = Outage("car", 0.7, 1), Outage("car", 1.5, 9, "jumped"), Outage("other", 0.7, 9)
    world, driver, bicycle = loop_with(*outages, cars=(CARS[0], Car("other", "east_1", 2.0)))
    world.run_until(4)
    assert not bicycle.is_driven
    assert "that of other" in driver.resume(4)
    assert world.coordinator.ledger.accounts["car"].confirmed.stuck_at < 0.1


def test_a_car_is_not_taken_for_one_that_has_stopped_blind():
    outages = Outage("car", 2, 1), Outage("car", 2.9, 9, "jumped"), Outage("other", 2, 9)
    world, driver, bicycle = loop_with(*outages, cars=(CARS[0], Car("other", "east_1", 0.6)))
    world.run_until(2.9)
    held = world.coordinator.ledger.accounts["car"].confirmed
    world.run_until(6)
    assert not bicycle.is_driven
    assert "that of other" in driver.resume(6)
    assert world.coordinator.ledger.accounts["car"].confirmed == held


@pytest.mark.parametrize("kind", ["flipped", "jumped"])
@pytest.mark.parametrize("lost_at", [0, 2])
def test_a_wrong_pose_at_the_start_or_after_a_pause_does_not_lock_the_car_out(kind, lost_at):
    world, _, bicycle = loop_with(Outage("car", lost_at, 0.6), Outage("car", lost_at, 2, kind))
    world.run_until(lost_at + 2)
    assert not bicycle.is_driven
    world.run_until(lost_at + 4)
    assert bicycle.speed > 0.1


def test_a_car_that_does_not_stop_when_told_is_followed_by_the_ledger(monkeypatch):
    monkeypatch.setattr(StandIn, "_handled", lambda self, *_: self.bicycle.pose)
    world, driver, bicycle = loop_with(cars=CARS[:1])
    world.run_until(2)
    bicycle.forced_speed = 0.7
    driver.fail(2, "stopped by its operator")
    path, length = world.intersection.paths["east_1"], 0.22
    for step in range(20):  # The ledger follows in steps, each when the car is too far astray.
        world.run_until(2.5 + 0.05 * step)
        held = world.coordinator.ledger.accounts["car"].confirmed
        reported = path.pose(held.trajectory.end_position, length)
        assert math.dist(reported[:2], bicycle.pose[:2]) < length


def test_a_clock_that_steps_back_before_the_trip_began_leaves_the_car_on_the_map():
    world, driver, _ = loop_with()
    world.run_until(1)
    station = world.stations["car"]
    station.offset -= 0.75
    world.run_until(1.6)
    assert (driver.stops, driver.trajectory is None) == (1, False)
    assert world.coordinator.ledger.accounts["car"].present
    assert "jumped by" not in " ".join(driver.problems(9))


@pytest.mark.parametrize("short", [0.03, 0.06])
def test_a_pose_that_sticks_just_short_of_a_stop_does_not_let_the_car_creep_on(monkeypatch, short):
    with_noise_on_frozen_poses(monkeypatch)
    stop = Fault(1.5, FaultKind.STOP, "all", 20.0)
    scenario = variant(testbed={"cars": CARS}, faults=(stop,))
    rehearsal = ClosedLoop(scenario, lambda trip: None, lambda *pose: None)
    rehearsal.world.run_until(2)
    plan = rehearsal.cars["car"].driver.trajectory
    outages = (Outage("car", plan.time_at(plan.end_position - short), 5, "frozen"),)
    verdict = judge(replace(scenario, testbed=replace(scenario.testbed, outages=outages)))
    assert verdict.outside == 0


def test_the_odometer_matches_a_closed_form():
    scenario = variant()
    guard = PoseGuard(scenario, scenario.testbed.control)
    assert not guard.refusal(Pose(0, 0, 0), 0.0)
    for tick in range(100):
        guard.commanded(0.8 if tick < 25 else 0.0, tick / 50, 1.0, True)
    # A lag delays the motion, and takes none of it away.
    assert guard.blind == pytest.approx(1.25 * 0.8 * 0.5)
