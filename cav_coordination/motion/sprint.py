"""The fastest run along a road's speed limits, whatever the traffic.

The vehicle makes for the limit where it is, until one ahead leaves no more room to slow in. Then it
makes for that. It takes each lower limit at a steady speed, where a slight dip would be quicker.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce

from .limits import Limits, SpeedLimit
from .polynomial import solve_between
from .ramps import (
    GENTLE,
    PlainRamp,
    PlainState,
    after_ramp,
    join_ramps,
    position_at_speed,
    settled_speed,
    speed_change,
)
from .trajectory import Trajectory

# In units of v_max: rounding of a position (s), and of a speed.
_NEAR, _SAME_SPEED = 1e-7, 4e-9
_FINEST = 1e-9  # s, or a share

# By a position, the vehicle must have slowed to a speed, with a share of its brakes.
_Bound = tuple[float, float, float]


def sprint(
    time: float,
    state: PlainState,
    limits: Limits,
    sections: Iterable[SpeedLimit],
    end: float,
    rest: float = math.inf,
) -> Trajectory:
    """Return the run to `end`, or to a stop at `rest` if that comes first.

    The stop is gentle, if there is room for that beyond the last limit's start. A vehicle that is
    too fast brakes as hard as it may, and so misses the limit or the stop.
    """
    v_max, (start, speed, _) = limits.v_max, state
    ramps: list[PlainRamp] = []
    near = _NEAR * v_max
    reach = min(rest, end + position_at_speed((0.0, v_max, limits.u_max), 0.0, limits))
    within = (part for part in sections if part.end > start and part.begin < reach)
    ahead = [part for part in within if part.speed < v_max]
    while (here := state[0] + near) < end:
        target, until = v_max, end
        bounds: list[_Bound] = []
        for begin, last, top in ahead:
            if begin > here:
                bounds.append((begin, top, 1.0))
            elif last > here and (top, last) < (target, until):
                target, until = top, last
        share, until = (1.0, min(until, min(bounds)[0])) if bounds else (GENTLE, until)
        for bound in bounds:
            is_due = _room(bound, state, limits) <= near
            if is_due and (slower := _speed_for(bound, state, limits)) <= target:
                target, until = slower, bound[0]
        bounds = [bound for bound in bounds if bound[1] < target]
        if rest < math.inf:
            bounds.append((rest, 0.0, share))
            if _room(bounds[-1], state, limits) <= near:
                ramps += _stop(state, rest, limits, share)
                break
        for ramp in _up_to(min(until, end, rest), state, speed_change(state, target, limits)):
            after = after_ramp(state, ramp)
            if met := [bound for bound in bounds if _room(bound, after, limits) <= near]:
                ramps.append(_while_there_is_room(met, state, ramp, limits))
                state = after_ramp(state, ramps[-1])
                break
            ramps.append(ramp)
            state = after
    return join_ramps(time, start, speed, ramps).up_to(end)


def _room(bound: _Bound, state: PlainState, limits: Limits) -> float:
    """Return the distance to spare in slowing for a bound."""
    position, speed, share = bound
    least = speed - _SAME_SPEED * limits.v_max
    if state[1] < least and settled_speed(state, limits) < least:
        return math.inf
    return position - position_at_speed(state, speed, limits, share)


def _speed_for(bound: _Bound, state: PlainState, limits: Limits) -> float:
    """Return the speed to make for. It is below the bound's if there is no room to ease off."""
    position, top, _ = bound

    def is_too_fast(target: float) -> bool:
        move = _up_to(position, state, speed_change(state, target, limits))
        return reduce(after_ramp, move, state)[1] > top + _SAME_SPEED * limits.v_max

    return _last(is_too_fast, top / 1000, top)[0] if is_too_fast(top) else top


def _stop(state: PlainState, rest: float, limits: Limits, share: float) -> list[PlainRamp]:
    """Return the braking to `rest`, with this share of u_min or as little more as it takes."""

    def stops_short(share: float) -> bool:
        return position_at_speed(state, 0.0, limits, share) <= rest + _NEAR * limits.v_max

    enough = share if stops_short(share) else _last(stops_short, share, 1.0)[1]
    return speed_change(state, 0.0, limits, enough)


def _up_to(position: float, state: PlainState, change: list[PlainRamp]) -> list[PlainRamp]:
    """Return a change of speed, cut short or carried on so that it ends at a position."""
    for count, ramp in enumerate(change):
        if (after := after_ramp(state, ramp))[0] >= position:
            push, duration, jerk = ramp
            piece = state[0], state[1], push * 0.5, jerk / 6.0
            return [*change[:count], (push, solve_between(piece, position, 0.0, duration), jerk)]
        state = after
    return [*change, (0.0, (position - state[0]) / state[1], 0.0)]


def _while_there_is_room(
    bounds: Sequence[_Bound], state: PlainState, ramp: PlainRamp, limits: Limits
) -> PlainRamp:
    """Return a ramp until the least room is next to nothing, or else until it leaps past that."""
    (push, late, jerk), early, half = ramp, 0.0, _NEAR * limits.v_max / 2

    def excess(time: float) -> float:
        later = after_ramp(state, (push, time, jerk))
        return min([_room(bound, later, limits) for bound in bounds]) - half

    before, after = excess(early), excess(late)
    while late - early > _FINEST:
        # The Illinois method. It halves while the vehicle is too slow to have a limit to heed.
        time = early + (late - early) * (
            before / (before - after) if 0 < before < math.inf else 0.5
        )
        if abs(value := excess(time)) <= half:
            return push, time, jerk
        if value > 0:
            early, before, after = time, value, after / 2 if value > before / 2 else after
        else:
            late, after, before = time, value, before / 2 if value < after / 2 else before
    return push, late, jerk


def _last(holds: Callable[[float], bool], low: float, high: float) -> tuple[float, float]:
    """Return the values just before and after a condition comes to hold."""
    while high - low > _FINEST:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return low, high
