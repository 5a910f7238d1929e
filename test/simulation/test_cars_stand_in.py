"""The stand-in car against closed forms and an independent integrator."""

import math

import numpy as np
import pytest
from cars_support import variant
from scipy.integrate import solve_ivp

from cav_coordination.control.estimator import Command
from cav_coordination.control.pose import Pose
from cav_coordination.scenario.testbed import Chassis, Outage, Physics
from cav_coordination.simulation.stand_in import Bicycle, StandIn

CHASSIS = Chassis(wheelbase=0.15, rear_overhang=0.035, max_steering=0.5)


def bicycle(gain=1.0, trim=0.0, **physics):
    physics = Physics(**{"command_timeout": 100, "max_acceleration": 100, **physics})
    return Bicycle(Pose(-0.035, 0, 0), 0.0, CHASSIS, physics, gain, trim)


def test_motion_matches_a_runge_kutta_solution():
    car = bicycle(gain=1.1, trim=0.02, max_steering_rate=100)
    car.command(Command(1.2, 0.3), 0.0)
    car.advance(1.5)

    def rates(_, state):
        _, _, yaw, speed, steering = state
        turn = speed * math.tan(steering + 0.02) / 0.15
        actuators = (1.32 - speed) / 0.1, (0.3 - steering) / 0.1
        return speed * math.cos(yaw), speed * math.sin(yaw), turn, *actuators

    x, y, yaw, *_ = solve_ivp(rates, (0, 1.5), [0] * 5, rtol=1e-9, atol=1e-12).y[:, -1]
    assert car.pose.shifted(0.035) == pytest.approx((x, y, yaw - math.tau), abs=5e-4)


def test_steering_angle_and_rate_and_grip_are_limited():
    car = bicycle(actuator_lag=0, max_steering_rate=2, max_acceleration=3)
    car.command(Command(10, 5), 0.0)
    car.advance(0.1)
    assert (car.speed, car.steering) == pytest.approx((0.3, 0.2))
    car.advance(1.0)
    assert (car.speed, car.steering) == pytest.approx((3.0, 0.5))


def test_commands_arrive_late_and_expire():
    car = bicycle(actuator_lag=0, max_acceleration=1e6, command_delay=0.1, command_timeout=0.25)
    car.command(Command(1, 0), 0.0)
    car.command(Command(math.nan, 0), 0.05)
    car.advance(0.1)
    assert car.speed == 0
    car.advance(5.0)
    assert car.speed == 0
    assert car.pose.x + 0.035 == pytest.approx(0.25)


def test_the_fleet_spans_the_whole_range_of_gains():
    scenario = variant()
    gains = sorted(StandIn(scenario, car.id, 0.0).bicycle.gain for car in scenario.testbed.cars)
    assert gains == pytest.approx(np.linspace(0.9, 1.1, 6))


def test_sensor_is_late_noisy_and_can_fail():
    car = StandIn(variant(testbed={"outages": (Outage("car1", 10, 2),)}), "car1", 0.0)
    truths, measured, ages = [], [], []
    while (now := car.wake_time) < 60:
        true, seen = car.step(now)
        truths, measured = truths + true, measured + seen
        ages += [now - sample.stamp for sample in seen]
    assert len(truths) == 3000
    assert len(measured) == 3000 - 100 - 2
    assert not [sample for sample in measured if 10 <= sample.stamp < 12]
    assert ages == pytest.approx([0.04] * len(ages))
    errors = np.array([sample.pose for sample in measured]) - truths[0].pose
    assert errors.std(axis=0) == pytest.approx([0.01, 0.01, math.radians(0.6)], rel=0.05)
