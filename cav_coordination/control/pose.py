"""Poses in the plane, and how far a body is from where it should be."""

from __future__ import annotations

import math
from typing import NamedTuple

import shapely

from ..motion.limits import Body
from ..scenario.testbed import Control

_LEAST_ERROR = 0.05  # of the width, which is well above the rounding of a piece of ground


class Pose(NamedTuple):
    """A point on a car, and the car's heading. Unless said, it is the rear bumper's middle."""

    x: float
    y: float
    yaw: float

    def shifted(self, forward: float, left: float = 0.0) -> Pose:
        """Return the pose of another point of the same body."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        x, y = self.x + forward * cos - left * sin, self.y + forward * sin + left * cos
        return Pose(x, y, self.yaw)

    def offset_from(self, other: Pose) -> tuple[float, float, float]:
        """Return how far this pose is ahead of, left of, and turned left from `other`."""
        cos, sin = math.cos(other.yaw), math.sin(other.yaw)
        east, north = self.x - other.x, self.y - other.y
        return east * cos + north * sin, north * cos - east * sin, wrap(self.yaw - other.yaw)


def wrap(angle: float) -> float:
    """Return the same direction, between -pi and pi."""
    return math.remainder(angle, math.tau)


def deviation(pose: Pose, reference: Pose, body: Body) -> float:
    """Return the furthest that a corner is from its place, along or across the reference.

    The body lies inside the reference's rectangle widened by this much on all sides.
    """
    half_length, half_width = body.length / 2, body.width / 2
    ahead, left, turn = pose.shifted(half_length).offset_from(reference.shifted(half_length))
    swing, shrink = abs(math.sin(turn)), 1 - math.cos(turn)
    return max(
        abs(ahead) + half_width * swing + half_length * shrink,
        abs(left) + half_length * swing + half_width * shrink,
    )


def rectangle(pose: Pose, body: Body, wider: float = 0.0) -> shapely.Polygon:
    """Return the ground under a body, widened by this much on all sides."""
    front, side = body.length + wider, body.width / 2 + wider
    corners = (-wider, -side), (front, -side), (front, side), (-wider, side)
    return shapely.Polygon([pose.shifted(*corner)[:2] for corner in corners])


def sensing_error(body: Body, control: Control) -> float:
    """Return how far a corner may be from its estimate. That has well under half a pose's noise."""
    error = 2 * control.position_noise + body.length * control.heading_noise
    return max(error, _LEAST_ERROR * body.width)
