"""A vehicle's body, and the limits on its speed and acceleration."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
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
class Comfort:
    """The bounds on a passenger's ride. None stands for the default at the scenario's scale."""

    u_min: float | None = None
    u_max: float | None = None
    jerk: float | None = None


@dataclass(frozen=True)
class Limits:
    """Speed and acceleration limits. `v_min` applies in the control zone only.

    Only comfort sets a `jerk`. Without one, the acceleration may change in steps.
    """

    v_min: float = 2.0
    v_max: float = 15.0
    u_min: float = -4.0
    u_max: float = 3.0
    lateral_acceleration: float | None = None
    jerk: float | None = None

    def for_vehicle(self, own: OwnLimits) -> Limits:
        """Return one vehicle's limits. Brakes and engine are its own; v_max is the road's too."""
        if own == USUAL_LIMITS:
            return self
        v_max = min(own.v_max or self.v_max, self.v_max)
        return replace(
            self, v_max=v_max, u_min=own.u_min or self.u_min, u_max=own.u_max or self.u_max
        )

    @lru_cache(maxsize=1024)  # noqa: B019 (every plan asks several times)
    def within(self, comfort: Comfort | None) -> Limits:
        """Return these limits, narrowed to a comfort."""
        if comfort is None:
            return self
        u_min = max(comfort.u_min or self.u_min, self.u_min)
        u_max = min(comfort.u_max or self.u_max, self.u_max)
        return replace(self, u_min=u_min, u_max=u_max, jerk=comfort.jerk)


class SpeedLimit(NamedTuple):
    """A top speed while the rear bumper is between two positions."""

    begin: float
    end: float
    speed: float
