"""The fastest run along a road's speed limits, whatever the traffic.

The vehicle makes for the limit where it is, until one ahead leaves no more room to slow in. Then it
makes for that. It takes each lower limit at a steady speed, where a slight dip would be quicker.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from .limits import Limits, SpeedLimit
from .polynomial import solve_between
from .ramps import (
    GENTLE,
    Ramp,
    State,
    join_ramps,
    position_at_speed,
    settled_speed,
    speed_change,
)
from .trajectory import Trajectory

# In units of v_max: rounding of a position (s), and of a speed.
_NEAR, _SAME_SPEED = 1e-7, 4e-9
_FINEST = 1e-9  # s, or a share

_Room = Callable[[State], float]


def sprint(
    time: float,
    state: State,
    limits: Limits,
    sections: Iterable[SpeedLimit],
    end: float,
    rest: float = math.inf,
) -> Trajectory:
    """Return the run to `end`, or to a stop at `rest` if that comes first.

    The stop is gentle, if there is room for that beyond the last limit's start. A vehicle that is
    too fast brakes as hard as it may, and so misses the limit or the stop.
    """
    near, start, ramps = _NEAR * limits.v_max, state, list[Ramp]()
    reach = end + position_at_speed(State(0.0, limits.v_max, limits.u_max), 0.0, limits)
    ahead = [
        part for part in sections if part.begin < min(rest, reach) and part.speed < limits.v_max
    ]
    while state.position < end - near:
        ahead = [part for part in ahead if part.end > state.position + near]
        later = [part for part in ahead if part.begin > state.position + near]
        here = (part for part in ahead if part.begin <= state.position + near)
        target, until = min(((top, last) for _, last, top in here), default=(limits.v_max, end))
        until = min([until, *(part.begin for part in later)])
        share = 1.0 if later else GENTLE
        bounds = [(top, partial(_room, limits, 1.0, begin, top)) for begin, _, top in later]
        for part, (_, room) in zip(later, bounds, strict=True):
            if room(state) <= near and (speed := _speed_for(part, state, limits)) <= target:
                target, until = speed, part.begin
        if rest < math.inf:
            bounds.append((-1.0, partial(_room, limits, share, rest, 0.0)))
            if bounds[-1][1](state) <= near:
                ramps += _stop(state, rest, limits, share)
                break
        rooms = [room for top, room in bounds if top < target]
        move = _up_to(min(until, end, rest), state, speed_change(state, target, limits))
        ramps += (move := _while_there_is(rooms, near, state, move))
        state = _after(state, move)
    return join_ramps(time, start.position, start.speed, ramps).up_to(end)


def _room(limits: Limits, share: float, position: float, speed: float, state: State) -> float:
    """Return the distance to spare in slowing to this speed by this position."""
    if max(state.speed, settled_speed(state, limits)) < speed - _SAME_SPEED * limits.v_max:
        return math.inf
    return position - position_at_speed(state, speed, limits, share)


def _speed_for(section: SpeedLimit, state: State, limits: Limits) -> float:
    """Return the speed to make for. It is below the limit if there is no room to ease off."""

    def is_too_fast(target: float) -> bool:
        move = _up_to(section.begin, state, speed_change(state, target, limits))
        return _after(state, move).speed > section.speed + _SAME_SPEED * limits.v_max

    top = section.speed
    return _last(is_too_fast, top / 1000, top)[0] if is_too_fast(top) else top


def _stop(state: State, rest: float, limits: Limits, share: float) -> list[Ramp]:
    """Return the braking to `rest`, with this share of u_min or as little more as it takes."""

    def stops_short(share: float) -> bool:
        return position_at_speed(state, 0.0, limits, share) <= rest + _NEAR * limits.v_max

    enough = share if stops_short(share) else _last(stops_short, share, 1.0)[1]
    return speed_change(state, 0.0, limits, enough)


def _up_to(position: float, state: State, change: list[Ramp]) -> list[Ramp]:
    """Return a change of speed, cut short or carried on so that it ends at a position."""
    for count, ramp in enumerate(change):
        after = ramp.leads_to(state.position, state.speed)
        if after.position >= position:
            piece = state.position, state.speed, ramp.acceleration / 2, ramp.jerk / 6
            duration = solve_between(piece, position, 0.0, ramp.duration)
            return [*change[:count], ramp._replace(duration=duration)]
        state = after
    return [*change, Ramp(0.0, (position - state.position) / state.speed)]


def _while_there_is(
    rooms: Sequence[_Room], near: float, state: State, move: list[Ramp]
) -> list[Ramp]:
    """Return the move until the first of these rooms is used up."""
    for count, ramp in enumerate(move):
        after = ramp.leads_to(state.position, state.speed)
        if used := [room for room in rooms if room(after) <= near]:
            return [*move[:count], ramp._replace(duration=_time_left(used, near, state, ramp))]
        state = after
    return move


def _time_left(rooms: Sequence[_Room], near: float, state: State, ramp: Ramp) -> float:
    """Return when the least room is between 0 and `near`, or else when it leaps past those."""
    position, speed, _ = state

    def excess(time: float) -> float:
        later = Ramp(ramp.acceleration, time, ramp.jerk).leads_to(position, speed)
        return min([room(later) for room in rooms]) - near / 2

    (early, before), (late, after) = (0.0, excess(0.0)), (ramp.duration, excess(ramp.duration))
    while late - early > _FINEST:
        # The Illinois method. It halves while the vehicle is too slow to have a limit to heed.
        time = early + (late - early) * (
            before / (before - after) if 0 < before < math.inf else 0.5
        )
        if abs(value := excess(time)) <= near / 2:
            return time
        if value > 0:
            early, before, after = time, value, after / 2 if value > before / 2 else after
        else:
            late, after, before = time, value, before / 2 if value < after / 2 else before
    return late


def _after(state: State, move: Iterable[Ramp]) -> State:
    for ramp in move:
        state = ramp.leads_to(state.position, state.speed)
    return state


def _last(holds: Callable[[float], bool], low: float, high: float) -> tuple[float, float]:
    """Return the values just before and after a condition comes to hold."""
    while high - low > _FINEST:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return low, high
