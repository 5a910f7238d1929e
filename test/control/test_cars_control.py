"""One car under control, without coordination."""

import math
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from cars_support import SCALES, rectangles, variant

from cav_coordination.control.controller import Controller, Reference
from cav_coordination.control.estimator import Command, Estimate, Estimator
from cav_coordination.control.laws import steering_command
from cav_coordination.control.placement import best_place
from cav_coordination.control.pose import Pose, deviation
from cav_coordination.control.track import Track
from cav_coordination.motion.limits import Body
from cav_coordination.motion.trajectory import Piece, Trajectory
from cav_coordination.road.path import Path
from cav_coordination.scenario.testbed import Chassis, Control, Outage
from cav_coordination.simulation.stand_in import Bicycle, StandIn


def tracks_of(scenario):
    paths = {path.id: path for path in scenario.paths}
    return {name: Track(paths, name, scenario.testbed.chassis.wheelbase) for name in paths}


def stop_and_go(scenario, start):
    """Twice: full throttle, a cruise through the curve, full brake, and a pause."""
    limits, pieces, position = scenario.limits, [], 0.0
    top, cruise = 0.9 * limits.v_max, 0.5 * scenario.paths[0].length
    for duration, speed, push in 2 * [
        (top / limits.u_max, 0.0, limits.u_max),
        (cruise / top, top, 0.0),
        (top / -limits.u_min, top, limits.u_min),
        (1.0, 0.0, 0.0),
    ]:
        pieces.append(Piece(start, duration, (position, speed, push / 2)))
        start, position = start + duration, position + (speed + push * duration / 2) * duration
    return Trajectory.from_pieces(pieces)


class Drive:
    """Runs car1 along `stop_and_go`. `tamper(time, pose)` may change what the sensor reports."""

    def __init__(self, scenario, origin=0.0, tamper=lambda time, pose: pose):
        testbed, track = scenario.testbed, tracks_of(scenario)["east_1"]
        self.controller = controller = Controller(scenario, testbed.chassis, testbed.control)
        car = StandIn(scenario, "car1", origin, origin)
        trajectory = stop_and_go(scenario, origin + 1)
        self.commands, self.deviations, self.distances = [], [], []
        for time in np.arange(0.007, trajectory.end - origin, 0.02).tolist():
            truths, measured = car.step(origin + time)
            for stamp, pose in measured:
                controller.on_pose(tamper(stamp - origin, pose), stamp, origin + time)
            if time > 0.5:
                controller.reference = Reference(track, trajectory, 1)
            command = controller.tick(origin + time)
            self.commands.append((time, command.speed))
            car.bicycle.command(command, origin + time)
            for stamp, pose in truths:
                planned = track.reference(trajectory.position(stamp), scenario.vehicle.length)
                self.deviations.append(deviation(pose, planned, scenario.vehicle))
                self.distances.append(math.dist(pose[:2], planned[:2]))
        self.stop_reason = controller.reading.stop_reason
        self.last_driven = max((time for time, speed in self.commands if speed), default=None)


def test_deviation_is_the_least_widening_that_covers_the_body():
    generator, body = random.Random(1), Body(0.22, 0.107)
    for _ in range(200):
        reference = Pose(*(generator.uniform(-3, 3) for _ in range(3)))
        pose = Pose(*(value + generator.gauss(0, 0.05) for value in reference))
        error, (car,) = deviation(pose, reference, body), rectangles(pose, body)
        assert rectangles(reference, body, error + 1e-9)[0].contains(car)
        assert not rectangles(reference, body, 0.8 * error)[0].contains(car)


def test_a_car_facing_backwards_is_far_from_its_reference():
    assert deviation(Pose(1, 0, math.pi), Pose(0, 0, 0), Body(1, 0.5)) == pytest.approx(1)


def test_track_matches_the_circle_that_its_points_lie_on():
    track, curvatures = tracks_of(variant())["east_2"], []
    for angle in np.linspace(0.3, 4.4, 20):
        pose = Pose(-1.15 + 1.2 * math.cos(angle), 1.15 + 1.2 * math.sin(angle), 0)
        position = track.project(pose, near=0.6 + 1.15 * angle)
        assert position == pytest.approx(0.5 + 1.15 * angle, abs=0.004)
        curvatures.append(track.curvature(position))
    # The polygon's corners leave a ripple.
    assert curvatures == pytest.approx([1 / 1.15] * 20, rel=0.13)
    assert np.mean(curvatures) == pytest.approx(1 / 1.15, rel=0.02)
    assert track.curvature(track.path.length + 2) == pytest.approx(-1 / 1.15, rel=0.13)


def test_placement_finds_planted_positions_in_the_junction_too():
    scenario, generator = variant(), random.Random(2)
    tracks = tracks_of(scenario)
    for path in scenario.paths:
        for position in np.linspace(0.05, path.length - 0.05, 40):
            true = path.pose(position, scenario.vehicle.length)
            pose = Pose(*(value + generator.uniform(-0.01, 0.01) for value in true))
            place = best_place(tracks.values(), pose, scenario)
            assert (place.path, place.position) == (path.id, pytest.approx(position, abs=0.02))


@pytest.mark.parametrize("sideways, turn", [(0.3, 0.0), (-0.2, 0.8), (0.0, -1.2)])
def test_steering_never_raises_its_lyapunov_function(sideways, turn):
    chassis, control = Chassis(0.15, 0.0, 1.5), Control(steering_lag=0.0)
    track = Track({"p": Path("p", ((0, 0), (10, 0)))}, "p", 0.15)
    x, y, yaw, energies = 1.0, sideways, turn, []
    for _ in range(3000):
        energies.append((y / 0.3) ** 2 + yaw**2)
        angle = steering_command(track, x, Estimate(x, y, yaw, 1, 1, 0, 0.1, 0), chassis, control)
        yaw += 0.001 * math.tan(angle) / 0.15
        x, y = x + 0.001 * math.cos(yaw), y + 0.001 * math.sin(yaw)
    assert all(after <= before * (1 + 1e-4) for before, after in pairwise(energies))
    assert energies[-1] < 1e-5 * energies[0]


def test_estimator_finds_a_planted_gain_lag_and_trim_and_sees_past_the_latency():
    testbed, generator = variant().testbed, random.Random(3)
    physics = replace(testbed.physics, actuator_lag=0.15)
    car = Bicycle(Pose(0, 0, 0), 0.0, testbed.chassis, physics, gain=0.85, trim=0.04)
    estimator = Estimator(testbed.chassis, replace(testbed.control, steering_lag=0.15), 1.4)
    poses, errors = [], []
    for tick in range(1500):
        now = tick / 50
        car.advance(now)
        poses.append(Pose(*(value + generator.gauss(0, 0.01) for value in car.pose)))
        if tick >= 4:
            estimator.measure(poses[-5], now - 0.08)
            errors.append(math.dist(estimator.at(now).axle.shifted(-0.035)[:2], car.pose[:2]))
        command = Command(0.6 + 0.8 * (tick // 40 % 2), 0.2 * math.sin(now))
        car.command(command, now)
        estimator.commanded(command, now)
    learned = estimator.at(now)
    assert (learned.gain, learned.lag, learned.trim) == pytest.approx((0.85, 0.15, 0.04), abs=0.02)
    # The newest pose is up to 10 cm behind, and 1.4 cm off by noise alone.
    assert np.mean(errors[250:]) < 0.008


@pytest.mark.parametrize("name", SCALES)
@pytest.mark.parametrize(
    "physics", [{}, {"actuator_lag": 0.15, "command_delay": 0.01}, {"actuator_lag": 0.05}]
)
def test_car_keeps_its_margin_at_the_limits_even_with_a_wrong_model(name, physics):
    scenario = variant(name, physics)
    drive = Drive(scenario)
    assert drive.stop_reason == ""
    assert max(drive.deviations) < 0.85 * scenario.margins.tracking
    assert [speed for _, speed in drive.commands[-30:]] == [0.0] * 30


def test_tracking_is_the_same_at_ros_time():
    assert Drive(variant(), 1.8e9).distances == pytest.approx(Drive(variant()).distances, abs=1e-4)


def test_a_stale_pose_stops_the_car_for_good():
    drive = Drive(variant(testbed={"outages": (Outage("car1", 3.0, 0.5),)}))
    assert "no usable pose" in drive.stop_reason
    assert 3.0 < drive.last_driven < 2.98 + 0.16


def test_a_short_gap_and_single_wild_poses_do_not_stop_it():
    def glitch(time, pose):
        return Pose(5, 5, 0) if round(time * 50) % 37 == 36 else pose

    drive = Drive(variant(testbed={"outages": (Outage("car1", 3.1, 0.08),)}), tamper=glitch)
    assert drive.stop_reason == ""
    assert max(drive.distances) < 0.03


@pytest.mark.parametrize(
    "tamper, reason",
    [
        (lambda pose: pose.shifted(0, 0.1), "tracking margin"),
        (lambda pose: pose.shifted(0, 0.3), "jumped by"),
        (lambda pose: pose._replace(yaw=pose.yaw + math.pi), "flipped"),
        (lambda pose: pose._replace(x=math.nan), "not finite"),
    ],
)
def test_a_car_that_is_pushed_turned_or_lost_stops(tamper, reason):
    drive = Drive(variant(), tamper=lambda time, pose: tamper(pose) if time >= 3 else pose)
    assert reason in drive.stop_reason
    assert 3.0 < drive.last_driven < 3.15


def test_a_sensor_that_repeats_one_pose_stops_the_car():
    seen = {}

    def freeze(time, pose):
        return seen.setdefault("pose", pose) if time >= 3 else pose

    drive = Drive(variant(), tamper=freeze)
    assert "frozen" in drive.stop_reason
    assert drive.last_driven < 3.2


@pytest.mark.parametrize("offset, reason", [(5.0, "in the future"), (-5.0, "old when they arrive")])
def test_poses_from_another_clock_are_refused_by_name(offset, reason):
    scenario = variant()
    controller = Controller(scenario, scenario.testbed.chassis, scenario.testbed.control)
    controller.on_pose(Pose(0, 0, 0), 100 + offset, 100)
    assert controller.tick(100).speed == 0
    assert reason in controller.reading.pose_problem


def test_a_clock_that_is_set_back_stops_the_car():
    scenario = variant()
    controller = Controller(scenario, scenario.testbed.chassis, scenario.testbed.control)
    track = tracks_of(scenario)["east_1"]
    controller.on_pose(track.reference(0, scenario.vehicle.length), 100, 100)
    controller.reference = Reference(track, stop_and_go(scenario, 100), 1)
    assert controller.tick(100.02).speed > 0
    assert controller.tick(90).speed == 0
    assert "jumped back" in controller.reading.stop_reason
