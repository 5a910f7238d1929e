"""Stand-in cars under the real controller and protocol, judged on their true bodies."""

from dataclasses import replace

import pytest
from cars_support import SCALES, Watched, crowded, least_clearance, troubled, variant

from cav_coordination.api import Gridlock, load_scenario
from cav_coordination.cli.main import main
from cav_coordination.control.driver import Driver
from cav_coordination.control.pose import Pose
from cav_coordination.motion.limits import Body
from cav_coordination.motion.time_grid import snap
from cav_coordination.protocol.messages import Phase
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Fault, FaultKind, Margins
from cav_coordination.scenario.testbed import Car, Outage
from cav_coordination.simulation.closed_loop import ClosedLoop
from cav_coordination.simulation.stand_in import Bicycle

# The second follows the first, and the third crosses their lane.
TRIO = (Car("first", "east_1", 0.6), Car("second", "east_1"), Car("third", "north_3"))


def few(cars=TRIO, laps=1, outages=(), **changes):
    return variant(testbed={"cars": cars, "laps": laps, "outages": outages}, **changes)


def run_until(run, condition, within=30.0):
    deadline = run.world.now + within
    while not condition():
        assert run.world.now < deadline
        run.world.run_until(run.world.now + 0.02)


def put(run, name, pose):
    """Move a car by hand."""
    stand_in, testbed = run.cars[name].stand_in, run.scenario.testbed
    stand_in.bicycle = Bicycle(pose, run.world.now, testbed.chassis, testbed.physics)


def pose_on(run, path, position):
    return Pose(*run.world.intersection.paths[path].pose(position, run.scenario.vehicle.length))


def reservation_of(run, name):
    return run.world.coordinator.ledger.accounts[name].confirmed


def test_clearance_matches_a_closed_form():
    poses = {"a": {0: (0, 0, 0), 1: (0, 0, 0)}, "b": {0: (9, 0, 0), 1: (5, 5, 0)}}
    assert least_clearance(poses, Body(2, 1)) == pytest.approx(5)
    assert least_clearance({**poses, "c": {1: (1, -1, 1.5)}}, Body(2, 1)) == 0


@pytest.mark.parametrize("name", SCALES)
def test_builtin_scenarios_have_fifty_crossings_and_the_stated_physics(name):
    testbed = load_scenario(name).testbed
    physics = testbed.physics
    assert testbed.crossings >= 50
    assert (physics.actuator_lag, physics.pose_latency) == (0.1, 0.04)
    assert (physics.speed_gain_error, testbed.control.rate) == (0.1, 50)


def test_cav_sim_records_true_poses_that_cav_check_verifies(tmp_path, capsys):
    assert main(["sim", "scale_1_18", "--seed", "3", "--out", str(tmp_path)]) == 0
    assert main(["check", str(tmp_path)]) == 0
    assert "clean: 60 trips" in capsys.readouterr().out
    header, *rows = (tmp_path / "poses.csv").read_text().splitlines()
    assert header == "time,id,x,y,yaw"
    assert len({row.split(",")[1] for row in rows}) == 60

    time, trip, *pose = rows[5000].split(",")
    twin = next(i for i, row in enumerate(rows) if row.startswith(time) and trip not in row)
    rows[twin] = ",".join([*rows[twin].split(",")[:2], *pose])
    (tmp_path / "poses.csv").write_text("\n".join([header, *rows, ""]))
    assert main(["check", str(tmp_path)]) == 1


@pytest.mark.parametrize(
    "name, planner, policy",
    [
        ("scale_1_25", "spline", "first_come"),
        ("scale_1_18", "paper", "first_come"),
        ("scale_1_10", "auto", "rhythm"),
    ],
)
def test_four_cars_share_a_circuit_without_a_stop(tmp_path, name, planner, policy):
    scenario = variant(name, testbed={"laps": 2}, planner=planner, policy=policy)
    run = Watched(crowded(scenario, ("east_1", "north_1")), tmp_path)
    assert run.finish() == []
    assert (len(run.trips), run.stops) == (8, 0)
    assert not any(trip.emergency for trip in run.trips)
    assert run.clearance > scenario.margins.tracking
    assert run.summary.tracking_p99 < 0.3 * scenario.margins.tracking


@pytest.mark.parametrize("factor", [0.05, 20])
def test_no_tolerance_assumes_a_size(tmp_path, factor):
    usual = few()
    limits, testbed = usual.limits, usual.testbed

    def times(block, *names):
        return replace(block, **{name: factor * getattr(block, name) for name in names})

    def larger(path: Path):
        points = tuple((factor * x, factor * y) for x, y in path.points)
        return replace(times(path, "zone_start"), points=points)

    scaled = replace(
        usual,
        paths=tuple(map(larger, usual.paths)),
        limits=times(limits, *(name for name, value in vars(limits).items() if value)),
        vehicle=Body(*(factor * size for size in usual.vehicle)),
        margins=Margins(factor * usual.margins.tracking, usual.margins.clock),
        testbed=replace(
            testbed,
            cars=tuple(times(car, "position") for car in testbed.cars),
            chassis=times(testbed.chassis, "wheelbase", "rear_overhang"),
            control=times(testbed.control, "position_noise"),
            physics=times(testbed.physics, "position_noise", "max_acceleration"),
        ),
    )
    runs = Watched(usual, tmp_path / "usual"), Watched(scaled, tmp_path / "scaled")
    assert [run.finish() for run in runs] == [[], []]
    assert runs[1].stops == 0
    assert runs[1].summary.tracking_p99 == pytest.approx(
        factor * runs[0].summary.tracking_p99, rel=0.2
    )


def test_a_seed_fixes_the_run(tmp_path):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        Watched(few(TRIO[2:], seed=seed), tmp_path / folder).finish()
    a, b, c = ((tmp_path / folder / "poses.csv").read_bytes() for folder in "abc")
    assert a == b != c


def lose_pose_in_junction(folder, x):
    """Run TRIO, in which the first car's pose stops arriving as it passes `x`."""
    rehearsal = Watched(few(), folder / "rehearsal")
    car = rehearsal.cars["first"].stand_in
    run_until(rehearsal, lambda: car.bicycle.pose.y < 0.4 and car.bicycle.pose.x > x)
    return Watched(few(outages=(Outage("first", rehearsal.world.now, 5),)), folder / "run")


@pytest.mark.parametrize("x", [-0.9, -0.5, -0.1])
def test_nobody_hits_a_car_that_loses_its_pose_in_the_junction(tmp_path, x):
    run = lose_pose_in_junction(tmp_path, x)
    assert run.finish() == []
    assert run.stops == 1
    assert run.clearance > 0


def test_it_is_hit_if_it_does_not_report_its_stop(tmp_path, monkeypatch):
    run = lose_pose_in_junction(tmp_path, -0.1)
    run.world.run_until(2)
    monkeypatch.setattr(Driver, "_look", lambda *_: None)
    run.world.run_until(12)
    assert run.clearance == 0


@pytest.mark.parametrize("seed", [0, 3])
def test_traffic_outlives_lost_poses_and_other_faults(tmp_path, seed):
    scenario = crowded(variant(testbed={"laps": 2}), ("east_1", "north_3"))
    run = Watched(troubled(scenario, seed, until=14), tmp_path)
    assert run.finish() == []
    assert run.stops > 0
    assert run.clearance > 0


def test_a_car_whose_clock_is_off_within_the_margin_drives_and_wakes_on_the_grid(tmp_path):
    run = Watched(few(faults=(Fault(0.0, FaultKind.CLOCK, "first", 1.0, -0.03),)), tmp_path)
    run.world.run_until(0.3)
    # Off the grid, adding and subtracting the offset could round a due step away for ever.
    wake_time = run.cars["first"].driver.wake_time
    assert wake_time == snap(wake_time)
    assert run.finish() == []
    assert run.stops == 0


def test_a_car_that_stops_on_its_mark_is_not_placed_a_lap_further(tmp_path):
    for seed in range(6):
        stall = Fault(0.6, FaultKind.STALL, "all", 0.1)
        run = Watched(few(TRIO[2:], seed=seed, faults=(stall,)), tmp_path / str(seed))
        run.world.run_until(1.4)
        driver = run.cars["third"].driver
        assert (driver.stops, driver.path) == (1, "north_3")
        assert driver.trajectory.position(1.4) < 0.1


def test_the_operator_stops_all_cars_short_of_the_junction(tmp_path):
    run = Watched(few(faults=(Fault(3.0, FaultKind.STOP, "all", 4.0),)), tmp_path)
    run.world.run_until(2.9)
    assert any(car.stand_in.bicycle.speed > 0.5 for car in run.cars.values())
    run.world.run_until(5.0)
    assert all(car.stand_in.bicycle.speed < 0.01 for car in run.cars.values())
    run.world.run_until(6.9)
    assert not run.trips
    assert run.finish() == []


def test_a_car_that_is_pushed_far_off_its_lane_stays_an_obstacle_until_it_is_put_back(tmp_path):
    run = Watched(few(), tmp_path)
    run.world.run_until(3)
    first = run.cars["first"]
    speed = first.stand_in.bicycle.speed
    for _ in range(2):
        put(run, "first", first.stand_in.bicycle.pose.shifted(0, 0.1))
        first.stand_in.bicycle.speed = speed
        run.world.run_until(run.world.now + 0.2)
        speed = first.stand_in.bicycle.speed
    run.world.run_until(9)
    assert first.driver.phase is Phase.FAILED
    assert reservation_of(run, "first").stuck_at is not None
    assert "put it within" in " ".join(first.driver.problems(9))
    assert run.cars["second"].stand_in.bicycle.speed < 0.01
    put(run, "first", pose_on(run, "east_1", reservation_of(run, "first").stuck_at))
    run.finish()
    assert {trip.id.partition(".")[0] for trip in run.trips} == {"first", "second", "third"}
    assert run.clearance > 0


def test_a_held_car_is_an_obstacle_where_it_is_put_down_and_waits_to_be_resumed(tmp_path):
    hidden_by_a_hand = (Outage("first", 1.3, 0.6),)
    run = Watched(few(TRIO[:1], 1, hidden_by_a_hand, control={"auto_resume": False}), tmp_path)
    run.world.run_until(1.7)
    put(run, "first", pose_on(run, "east_1", 2.5))
    run.world.run_until(4)
    car = run.cars["first"]
    assert reservation_of(run, "first").stuck_at == pytest.approx(2.5, abs=0.07)
    assert car.stand_in.bicycle.speed < 0.01
    assert "`resume`" in " ".join(car.driver.problems(4))
    assert not car.driver.resume(4)
    assert run.finish() == []
    assert [(trip.id, trip.partial) for trip in run.trips] == [("first.2", True)]
    assert (run.summary.unfinished, run.summary.emergency_stops) == (1, 1 + run.trips[0].emergency)
    # The trip that was given up holds the poses from where the car was put down.
    assert run.summary.tracking_max > 1


def test_a_car_starts_from_where_it_is_measured_to_stand_even_in_the_junction(tmp_path):
    run = Watched(few(laps=2), tmp_path)
    put(run, "first", pose_on(run, "east_1", 5.5))
    assert run.finish() == []
    assert run.trips[0].trajectory.start_position == pytest.approx(5.5, abs=0.02)
    assert run.clearance > 0


def test_no_car_moves_while_one_has_not_reported(tmp_path):
    run = Watched(few(outages=(Outage("first", 0, 5),)), tmp_path)
    run.world.run_until(5)
    assert all(len(set(poses.values())) == 1 for poses in run.poses.values())
    assert "waiting for first" in " ".join(run.cars["second"].driver.problems(5))
    assert run.finish() == []


def test_a_run_that_cannot_go_on_says_why(tmp_path):
    run = Watched(few(TRIO[2:], control={"rate": 10.0}, physics={"pose_rate": 10.0}), tmp_path)
    put(run, "third", Pose(9, 9, 0))
    with pytest.raises(Gridlock, match=r"third: cannot drive: it is .* off path"):
        run.finish()


def test_a_car_that_was_held_up_on_its_last_lap_does_not_park_at_the_start_of_a_lane():
    """There it would leave no room for a car that has yet to end its laps."""
    cars = Car("ahead", "east_1", 0.6), Car("behind", "east_1")
    scenario = few(cars, outages=(Outage("ahead", 7.5, 2.0),))
    loop = ClosedLoop(scenario, lambda trip: None, lambda *pose: None)
    loop.world.run_until(20.0)
    assert loop.done and all(car.driver.trajectory.end_position > 3 for car in loop.cars.values())
