"""One car on a narrow lane, without coordination: its line at speed, and how it stops."""

from dataclasses import replace

import numpy as np
import pytest
from off_lane import narrow, oval
from safeguards import without

from cav_coordination.control.controller import Controller, Reference
from cav_coordination.control.placement import tracks_for
from cav_coordination.motion.ramps import join_ramps
from cav_coordination.road.path import Path
from cav_coordination.scenario.testbed import Car, Outage
from cav_coordination.simulation.stand_in import StandIn

STRAIGHT = 2.0


class Solo:
    """Drives round an oval at a steady speed. At `stop_at` its driver takes the reference away."""

    def __init__(self, radius, speed, outage=None, stop_at=9.0, skips=(), **physics):
        points = tuple((z.real, z.imag) for z in oval(radius, STRAIGHT).tolist())
        scenario = narrow([Path("oval", points, next="oval")], [Car("car", "oval")])
        testbed = replace(scenario.testbed, physics=replace(scenario.testbed.physics, **physics))
        testbed = replace(testbed, outages=(outage,) if outage else ())
        scenario = replace(scenario, testbed=testbed)
        track = tracks_for(scenario, None, testbed.chassis.wheelbase)["oval"]
        plan = join_ramps(0.5, 0.0, 0.0, [(1.2, speed / 1.2), (0.0, 9.0)])
        controller = Controller(scenario, testbed.chassis, testbed.control)
        car, self.commands, poses = StandIn(scenario, "car", 0.0), [], []
        for time in np.arange(0.007, 4.0, 0.02).tolist():
            for stamp, pose in car.step(time)[1]:
                controller.on_pose(pose, stamp, time)
            controller.reference = Reference(track, plan, 1) if 0.4 < time < stop_at else None
            if not (skips and skips[0] < time < skips[1]):
                self.commands.append(controller.tick(time))
                car.bicycle.command(self.commands[-1], time)
            poses.append(car.bicycle.pose)
        # How far outside the true oval the rear axle is, and the nose beyond where it should be.
        x, y, yaw = np.array(poses).T
        axles = x + 1j * y + testbed.chassis.rear_overhang * np.exp(1j * yaw)
        spoke = axles - np.clip(axles.real, 0.0, STRAIGHT)
        turned = np.angle(np.exp(1j * yaw) / (1j * spoke))
        self.aside = np.abs(spoke) - radius
        self.noses = self.aside - 0.185 * turned
        self.stop_reason, self.speed = controller.reading.stop_reason, car.bicycle.speed

    @property
    def angles_while_braking(self):
        last = max(index for index, command in enumerate(self.commands) if command.speed)
        return {command.steering for command in self.commands[last:]}


def off_lane_at_rest(kind):
    """Return the worst of some stops that begin just before the bend."""
    worst = 0.0
    for at in (2.56, 2.68):
        outage = (
            None if kind == "operator" else Outage("car", at - 0.14 * (kind == "lost"), 9, kind)
        )
        solo = Solo(0.7, 1.2, outage, stop_at=9.0 if outage else at)
        assert solo.speed < 0.001
        worst = max(worst, abs(solo.aside[-1]), abs(solo.noses[-1]))
    return worst


@pytest.mark.parametrize("kind", ["lost", "frozen", "jumped", "flipped", "operator"])
def test_a_car_steers_into_the_bend_while_it_brakes(kind):
    assert off_lane_at_rest(kind) < 0.011


def test_it_ends_outside_its_margin_if_it_does_not():
    with without("steering while braking"):
        assert off_lane_at_rest("lost") > 0.015


def test_the_wheels_are_held_when_the_estimate_is_no_guide():
    assert len(Solo(0.5, 1.0, Outage("car", 2.7, 9, "lost")).angles_while_braking) > 5
    blocked = Solo(0.5, 1.0, Outage("car", 2.7, 9, "blocked"))
    assert len(blocked.angles_while_braking) == 1 and blocked.stop_reason
    stalled = Solo(0.5, 1.0, Outage("car", 2.5, 9, "lost"), skips=(2.55, 2.75))
    assert len(stalled.angles_while_braking) == 1 and stalled.stop_reason


def test_the_corners_of_a_polyline_do_not_make_it_weave():
    """At some speeds they beat with the ticks, which took a third of a narrow margin."""
    for speed in (1.31, 1.34, 1.37, 1.4):
        solo = Solo(0.95, speed, position_noise=0.0, heading_noise=0.0)
        assert np.abs(solo.noses[-25:]).max() < 0.0015
