"""A vehicle's body, and the limits on its speed and acceleration."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple


class Body(NamedTuple):
    """A vehicle's rectangle."""

    length: float = 4.5
    width: float = 1.8


class OwnLimits(NamedTuple):
    """What a vehicle declares of itself, beside its body. None stands for the scenario's limit."""

    v_max: float | None = None
    u_min: float | None = None
    u_max: float | None = None


USUAL_LIMITS = OwnLimits()


@dataclass(frozen=True)
class Limits:
    """Speed and acceleration limits. `v_min` applies in the control zone only."""

    v_min: float = 2.0
    v_max: float = 15.0
    u_min: float = -4.0
    u_max: float = 3.0
    lateral_acceleration: float | None = None

    def for_vehicle(self, own: OwnLimits) -> Limits:
        """Return one vehicle's limits. Brakes and engine are its own; v_max is the road's too."""
        if own == USUAL_LIMITS:
            return self
        v_max = min(own.v_max or self.v_max, self.v_max)
        return replace(
            self, v_max=v_max, u_min=own.u_min or self.u_min, u_max=own.u_max or self.u_max
        )


class SpeedLimit(NamedTuple):
    """A top speed while the rear bumper is between two positions."""

    begin: float
    end: float
    speed: float
