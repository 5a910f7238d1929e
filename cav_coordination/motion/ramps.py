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
        push, time, jerk = self
        return State(
            position + time * (speed + time * (push / 2 + time * jerk / 6)),
            speed + time * (push + time * jerk / 2),
            push + time * jerk,
        )


def join_ramps(
    time: float, position: float, speed: float, ramps: Iterable[tuple[float, ...]]
) -> Trajectory:
    """Return the motion that follows each ramp in turn."""
    breaks, pieces = [0.0], list[tuple[float, ...]]()
    for ramp in (Ramp(*values) for values in ramps):
        if ramp.duration > _SHORTEST:
            piece = position, speed, ramp.acceleration / 2, ramp.jerk / 6
            if pieces and piece[2:] == pieces[-1][2:] == (0.0, 0.0):
                breaks[-1] += ramp.duration
            else:
                pieces.append(piece)
                breaks.append(breaks[-1] + ramp.duration)
        position, speed, _ = ramp.leads_to(position, speed)
    return Trajectory(time, breaks, pieces) if pieces else Trajectory.standing(time, position)


def settled_speed(state: State, limits: Limits) -> float:
    """Return the speed once the acceleration has been taken back to 0."""
    _, speed, push = state
    return speed + push * abs(push) / (2 * limits.jerk) if limits.jerk else speed


def _course(
    state: State, target: float, limits: Limits, share: float
) -> tuple[float, float, float, float]:
    """Return a change's peak acceleration, and how long it takes to reach, hold and leave that."""
    (_, speed, push), jerk, surplus = state, limits.jerk, settled_speed(state, limits) - target
    most = share * (limits.u_min if surplus > 0 else limits.u_max)
    if jerk is None:
        return most, 0.0, (target - speed) / most, 0.0
    if abs(surplus) < _SAME_SPEED:
        return 0.0, abs(push) / jerk, 0.0, 0.0
    peak = math.sqrt(math.copysign(jerk, most) * (target - speed) + push * push / 2)
    if peak < abs(most):
        return (
            math.copysign(peak, most),
            abs(math.copysign(peak, most) - push) / jerk,
            0.0,
            peak / jerk,
        )
    rise, fall = abs(most - push) / jerk, abs(most) / jerk
    return most, rise, (target - speed - (push + most) / 2 * rise) / most - fall / 2, fall


def speed_change(state: State, target: float, limits: Limits, share: float = 1.0) -> list[Ramp]:
    """Return the quickest way to a steady speed, with this share of the acceleration limits."""
    (peak, rise, hold, fall), push = _course(state, target, limits, share), state.acceleration
    if (jerk := limits.jerk) is None:
        return [Ramp(peak, hold)]
    rising, falling = math.copysign(jerk, peak - push), math.copysign(jerk, -peak)
    return [Ramp(push, rise, rising), Ramp(peak, hold), Ramp(peak, fall, falling)]


def position_at_speed(state: State, target: float, limits: Limits, share: float = 1.0) -> float:
    """Return where that change of speed ends."""
    (peak, rise, hold, fall), (position, speed, push) = _course(state, target, limits, share), state
    position += rise * (speed + rise * (push / 3 + peak / 6))
    position += hold * (speed + rise * (push + peak) / 2 + hold * peak / 2)
    return position + fall * (target - fall * peak / 6)


def nearest_stop(time: float, state: State, limits: Limits, share: float = 1.0) -> Trajectory:
    """Return the braking to a standstill."""
    return join_ramps(time, *state[:2], speed_change(state, 0.0, limits, share))


def braking_distance(speed: float, limits: Limits, share: float = 1.0) -> float:
    """Return the distance from a steady speed to rest."""
    return position_at_speed(State(0.0, speed), 0.0, limits, share)


def run_up(speed: float, limits: Limits, share: float = GENTLE) -> float:
    """Return the distance from rest to a steady speed."""
    return position_at_speed(State(0.0, 0.0), speed, limits, share)


def speed_before(distance: float, target: float, limits: Limits, share: float = 1.0) -> float:
    """Return a steady speed, near the highest, that can be slowed to `target` in this distance."""
    brake = -share * limits.u_min
    lost = brake * brake / (2 * limits.jerk) if limits.jerk else 0.0
    return max(math.sqrt((target - lost) ** 2 + 2 * brake * max(distance, 0.0)) - lost, target)
