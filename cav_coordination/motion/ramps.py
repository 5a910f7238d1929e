"""Changes of speed at the limits of acceleration and jerk."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from .limits import Limits
from .time_grid import TICK
from .trajectory import Trajectory

GENTLE = 0.7  # the share of the acceleration limits that an unhurried vehicle uses

_SHORTEST = TICK / 64
_SAME_SPEED = 1e-10  # m/s


class State(NamedTuple):
    """Where a vehicle is along its path, and how it moves."""

    position: float
    speed: float
    acceleration: float = 0.0


class Ramp(NamedTuple):
    """An acceleration that changes evenly, from this one on."""

    acceleration: float
    duration: float
    jerk: float = 0.0

    def leads_to(self, position: float, speed: float) -> State:
        """Return the state at its end."""
        return State(*after_ramp((position, speed, 0.0), self))


# A sprint makes hundreds of both, and plain tuples take a tenth of the time.
PlainState = tuple[float, float, float]
PlainRamp = tuple[float, float, float]


def after_ramp(state: PlainState, ramp: PlainRamp) -> PlainState:
    """Return the state at a ramp's end."""
    (position, speed, _), (push, time, jerk) = state, ramp
    return (
        position + time * (speed + time * (push * 0.5 + time * jerk / 6.0)),
        speed + time * (push + time * jerk * 0.5),
        push + time * jerk,
    )


def join_ramps(
    time: float, position: float, speed: float, ramps: Iterable[tuple[float, ...]]
) -> Trajectory:
    """Return the motion that follows each ramp in turn."""
    breaks, pieces, was_steady = [0.0], [], False
    state = position, speed, 0.0
    for ramp in ramps:
        push, duration, jerk = ramp if len(ramp) == 3 else (*ramp, 0.0)
        if duration > _SHORTEST:
            is_steady = not (push or jerk)
            if is_steady and was_steady:
                breaks[-1] += duration
            else:
                pieces.append((state[0], state[1], push * 0.5, jerk / 6.0))
                breaks.append(breaks[-1] + duration)
            was_steady = is_steady
        state = after_ramp(state, (push, duration, jerk))
    return Trajectory(time, breaks, pieces) if pieces else Trajectory.standing(time, state[0])


def settled_speed(state: PlainState, limits: Limits) -> float:
    """Return the speed once the acceleration has been taken back to 0."""
    _, speed, push = state
    return speed + push * abs(push) / (2.0 * limits.jerk) if push and limits.jerk else speed


def _course(
    state: PlainState, target: float, limits: Limits, share: float
) -> tuple[float, float, float, float]:
    """Return a change's peak acceleration, and how long it takes to reach, hold and leave that."""
    (_, speed, push), jerk = state, limits.jerk
    surplus = (settled_speed(state, limits) if push else speed) - target
    sign = -1.0 if surplus > 0.0 else 1.0
    most = share * (limits.u_min if surplus > 0.0 else limits.u_max)
    if jerk is None:
        return most, 0.0, (target - speed) / most, 0.0
    if -_SAME_SPEED < surplus < _SAME_SPEED:
        return 0.0, abs(push) / jerk, 0.0, 0.0
    peak = math.sqrt(sign * jerk * (target - speed) + push * push * 0.5)
    if peak < sign * most:
        return sign * peak, abs(sign * peak - push) / jerk, 0.0, peak / jerk
    rise, fall = abs(most - push) / jerk, sign * most / jerk
    return most, rise, (target - speed - (push + most) * 0.5 * rise) / most - fall * 0.5, fall


def speed_change(
    state: PlainState, target: float, limits: Limits, share: float = 1.0
) -> list[PlainRamp]:
    """Return the quickest way to a steady speed, with this share of the acceleration limits."""
    (peak, rise, hold, fall), push = _course(state, target, limits, share), state[2]
    if (jerk := limits.jerk) is None:
        return [(peak, hold, 0.0)]
    rising, falling = math.copysign(jerk, peak - push), math.copysign(jerk, -peak)
    if not peak:
        return [(push, rise, rising)]
    return [(push, rise, rising), (peak, hold, 0.0), (peak, fall, falling)]


def position_at_speed(
    state: PlainState, target: float, limits: Limits, share: float = 1.0
) -> float:
    """Return where that change of speed ends."""
    (peak, rise, hold, fall), (position, speed, push) = _course(state, target, limits, share), state
    position += rise * (speed + rise * (push / 3.0 + peak / 6.0))
    position += hold * (speed + rise * (push + peak) * 0.5 + hold * peak * 0.5)
    return position + fall * (target - fall * peak / 6.0)


def nearest_stop(time: float, state: State, limits: Limits, share: float = 1.0) -> Trajectory:
    """Return the braking to a standstill."""
    return join_ramps(time, *state[:2], speed_change(state, 0.0, limits, share))


def braking_distance(speed: float, limits: Limits, share: float = 1.0) -> float:
    """Return the distance from a steady speed to rest."""
    return position_at_speed((0.0, speed, 0.0), 0.0, limits, share)


def run_up(speed: float, limits: Limits, share: float = GENTLE) -> float:
    """Return the distance from rest to a steady speed."""
    return position_at_speed((0.0, 0.0, 0.0), speed, limits, share)


def speed_before(distance: float, target: float, limits: Limits, share: float = 1.0) -> float:
    """Return a steady speed, near the highest, that can be slowed to `target` in this distance."""
    brake = -share * limits.u_min
    lost = brake * brake / (2 * limits.jerk) if limits.jerk else 0.0
    return max(math.sqrt((target - lost) ** 2 + 2 * brake * max(distance, 0.0)) - lost, target)
