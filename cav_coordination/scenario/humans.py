"""What is assumed of human drivers and of the sensors that watch them, with the defaults."""

import math
from typing import NamedTuple

from ..motion.limits import Body
from ..motion.time_grid import snap
from ..motion.trip import HUMAN
from .scenario import Scenario
from .timing import timing_of

LEAST_GREEN, LEAST_YELLOW = 5.0, 3.0  # s
GLANCE = 0.25  # s for which a driver has seen a vehicle move, before it gives way to it

_SPEEDING = 1.1  # times the road's v_max
_NOISE = 0.05  # of the usual vehicle's length
_RANGE = 9.0  # s at a driver's top speed, beside its braking distance and a headway
_MOST_SIZES = 6
_MOVING = 0.01  # of v_max
_OLDEST = 2.5  # heartbeats, beside the delays


class Assumptions(NamedTuple):
    """See Drivers and Sensors. The error of a speed is at most `noise` per second."""

    largest: Body
    sizes: tuple[Body, ...]  # that the lights are laid out for
    v_max: float
    u_min: float
    u_max: float
    reaction: float
    gap: float
    noise: float
    range: float
    yellow: float  # long enough to react, and then to stop or to pass the line
    moving: float  # above this speed, a vehicle is given way to
    oldest: float  # the age of a sensor's report, beyond which no more road is granted

    @property
    def notice(self) -> float:
        """For how long a vehicle is in a driver's way, before that one surely stops for it."""
        return snap(self.gap / 2)


def has_humans(scenario: Scenario) -> bool:
    """Return whether its junctions need lights and sensors."""
    return scenario.humans > 0 or any(arrival.driver == HUMAN for arrival in scenario.arrivals)


def assumptions_of(scenario: Scenario) -> Assumptions:
    """Return those that the scenario states, with defaults where it sets none."""
    drivers, sensors, limits = scenario.drivers, scenario.sensors, scenario.limits
    v_max, u_min = drivers.v_max or _SPEEDING * limits.v_max, drivers.u_min or limits.u_min
    delays = sensors.delay + scenario.radio.delay + scenario.radio.jitter + scenario.margins.clock
    bodies = {scenario.vehicle, *(arrival.body for arrival in scenario.arrivals)}
    bodies |= {scenario.largest} - {Body(math.inf, math.inf)}
    largest = Body(*map(max, zip(*bodies, strict=True)))
    sample = sorted(bodies)[:: math.ceil(len(bodies) / _MOST_SIZES)]
    return Assumptions(
        largest,
        tuple(dict.fromkeys([scenario.vehicle, *sample, largest])),
        v_max,
        u_min,
        drivers.u_max or limits.u_max,
        drivers.reaction,
        drivers.gap,
        noise=_NOISE * scenario.vehicle.length if sensors.noise is None else sensors.noise,
        range=sensors.range or v_max * (_RANGE + scenario.headway.lateral - v_max / (2 * u_min)),
        yellow=snap(max(LEAST_YELLOW, drivers.reaction - v_max / (2 * u_min))),
        moving=_MOVING * limits.v_max,
        oldest=snap(delays + _OLDEST * timing_of(scenario).heartbeat),
    )
