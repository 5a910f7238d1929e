"""Helpers for the tests of real cars."""

from dataclasses import replace

import numpy as np
import shapely

from cav_coordination.model.reading.scenario_file import load_scenario

SCALES = ("scale_1_25", "scale_1_18", "scale_1_10")


def variant(name="scale_1_18", physics=None, control=None, testbed=None, **changes):
    """Return a shipped scenario with some settings changed."""
    scenario = load_scenario(name)
    block = replace(
        scenario.testbed,
        physics=replace(scenario.testbed.physics, **(physics or {})),
        control=replace(scenario.testbed.control, **(control or {})),
        **(testbed or {}),
    )
    return replace(scenario, testbed=block, **changes)


def rectangles(poses, body, widen=0.0):
    """Return shapely polygons for rows of rear-bumper x, y and yaw."""
    x, y, yaw = np.asarray(poses, dtype=float).reshape(-1, 3).T
    front, side = body.length + widen, body.width / 2 + widen
    corners = np.array(
        [-widen - side * 1j, front - side * 1j, front + side * 1j, -widen + side * 1j]
    )
    points = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * corners
    return shapely.polygons(np.stack([points.real, points.imag], axis=-1))
