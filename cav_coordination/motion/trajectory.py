"""Position along a path as a piecewise polynomial of time."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest
from operator import sub
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import gaps
from .lazy import lazy
from .polynomial import (
    derivative_ranges,
    derive,
    evaluate,
    recentre,
    solve_between,
    value_and_slope,
)
from .time_grid import TICK, snap

Floats = NDArray[np.float64]

MOST_COEFFICIENTS = 8

_LARGEST_NUMBER = 1e15
# What rounding can leave of a speed of zero (m/s), and of a piece that was cut away (s).
_ROUNDED_SPEED = 1e-9
_SLIVER = TICK / 64


class Piece(NamedTuple):
    """s(t) = sum of coefficients[k] * (t - start)**k, for `duration` seconds."""

    start: float
    duration: float
    coefficients: tuple[float, ...]


class Trajectory:
    """An immutable, never-reversing motion s(t) in metres and seconds.

    `breaks` holds the pieces' boundaries in seconds since `start`, beginning with 0. Outside its
    span the position is that of the nearer end. A trajectory that ends at rest stays there for
    ever; one that ends in motion has left the map.
    """

    def __init__(
        self, start: float, breaks: Sequence[float], coefficients: Sequence[Sequence[float]]
    ) -> None:
        # A plug-in may pass NumPy's narrower floats, in which no check would be exact.
        pieces = tuple([tuple(map(float, piece)) for piece in coefficients])
        self._set(start, breaks, pieces)

    @classmethod
    def of_floats(
        cls, start: float, breaks: Sequence[float], pieces: tuple[tuple[float, ...], ...]
    ) -> Trajectory:
        """Return a trajectory of pieces that are tuples of Python's floats already."""
        trajectory = cls.__new__(cls)
        trajectory._set(start, breaks, pieces)
        return trajectory

    def _set(
        self, start: float, breaks: Sequence[float], pieces: tuple[tuple[float, ...], ...]
    ) -> None:
        self.start = start = float(start)
        self.breaks = breaks = tuple(map(float, breaks))
        self.coefficients, self.duration = pieces, breaks[-1]
        self.end = start + snap(breaks[-1])
        self.start_position = pieces[0][0]
        self.end_position, self.end_speed = value_and_slope(pieces[-1], breaks[-1] - breaks[-2])
        self._positions = [piece[0] for piece in pieces]
        self._passages: dict[float, float] = {}
        self._stopping_points: dict[float, Trajectory] = {}
        self.rests = self.end_speed <= _ROUNDED_SPEED

    @classmethod
    def from_pieces(cls, pieces: Iterable[Piece]) -> Trajectory:
        """Join consecutive pieces."""
        pieces = list(pieces)
        start = pieces[0].start
        breaks = [piece.start - start for piece in pieces]
        breaks.append(breaks[-1] + pieces[-1].duration)
        return cls(start, breaks, [piece.coefficients for piece in pieces])

    @classmethod
    def standing(cls, time: float, position: float) -> Trajectory:
        """Return a standstill from `time` on."""
        return cls(time, (0.0, TICK), ((position, 0.0),))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trajectory) and (
            (self.start, self.breaks, self.coefficients)
            == (other.start, other.breaks, other.coefficients)
        )

    def __hash__(self) -> int:
        return hash((self.start, self.end_position))

    def __repr__(self) -> str:
        return f"Trajectory({self.start!r}, {self.breaks!r}, {self.coefficients!r})"

    @lazy
    def defect(self) -> str:
        """What makes this unfit to be used at all, or "". Check it on all that comes by radio."""
        spans = list(map(sub, self.breaks[1:], self.breaks))
        if len(spans) != len(self.coefficients) or self.breaks[0] != 0:
            return "its breaks do not match its pieces"
        if not all(self.coefficients) or max(map(len, self.coefficients)) > MOST_COEFFICIENTS:
            return f"a piece needs 1 to {MOST_COEFFICIENTS} coefficients"
        numbers = [self.start, *spans, *chain.from_iterable(self.coefficients)]
        if not sum(map(abs, numbers)) < _LARGEST_NUMBER:
            return "it holds a number that is huge or not finite"
        return "" if min(spans) > 0 else "a piece has no positive duration"

    @lazy
    def ranges(self) -> list[tuple[float, float, float, float]]:
        """Each piece's least and greatest speed, and its least and greatest acceleration."""
        spans = map(sub, self.breaks[1:], self.breaks)
        return list(map(derivative_ranges, self.coefficients, spans))

    @lazy
    def envelope(self) -> tuple[float, float, float, float]:
        """The same over all pieces."""
        slowest, fastest, least, most = self.ranges[0]
        for slow, fast, low, high in self.ranges:
            slowest = slow if slow < slowest else slowest
            fastest = fast if fast > fastest else fastest
            least = low if low < least else least
            most = high if high > most else most
        return slowest, fastest, least, most

    def pieces_between(self, begin: float, end: float) -> slice:
        """Return the pieces that may be in force between two positions."""
        first = max(bisect_left(self._positions, begin) - 1, 0)
        return slice(first, max(bisect_right(self._positions, end), first + 1))

    def pieces(self, origin: float = 0.0) -> list[Piece]:
        """Return the pieces, with times counted from `origin`."""
        start = self.start - origin
        return [
            Piece(start + begin, end - begin, coefficients)
            for begin, end, coefficients in zip(
                self.breaks, self.breaks[1:], self.coefficients, strict=False
            )
        ]

    def position(self, time: float) -> float:
        """Return s at `time`."""
        return self.position_after(time - self.start)

    def position_after(self, elapsed: float) -> float:
        """Return s this many seconds after `start`."""
        if elapsed >= self.duration:
            return self.end_position
        if elapsed <= 0.0:
            return self.start_position
        index = bisect_right(self.breaks, elapsed) - 1
        return evaluate(self.coefficients[index], elapsed - self.breaks[index])

    def state(self, time: float) -> tuple[float, float, float]:
        """Return position, speed and acceleration at `time`."""
        elapsed = time - self.start if time > self.start else 0.0
        if elapsed >= self.duration:
            return self.end_position, 0.0 if self.rests else self.end_speed, 0.0
        index = bisect_right(self.breaks, elapsed) - 1
        local = [*recentre(self.coefficients[index], elapsed - self.breaks[index]), 0.0, 0.0]
        return local[0], max(local[1], 0.0), 2 * local[2]

    @lazy
    def end_state(self) -> tuple[float, float, float]:
        """Position, speed and acceleration as the last piece ends."""
        local = recentre(self.coefficients[-1], self.duration - self.breaks[-2])
        return self.end_position, self.end_speed, 2 * local[2] if len(local) > 2 else 0.0

    @lazy
    def _table(self) -> tuple[Floats, Floats]:
        by_power = np.array(list(zip_longest(*self.coefficients, fillvalue=0.0)), dtype=float)
        return np.array(self.breaks[:-1]), by_power

    def sample(self, elapsed: Floats) -> tuple[Floats, Floats]:
        """Return positions and speeds at times given in seconds since `start`."""
        begins, by_power = self._table
        clipped = np.minimum(np.maximum(elapsed, 0.0), self.duration)
        index = begins.searchsorted(clipped, side="right") - 1
        local = clipped - begins[index]
        rows = by_power[:, index]
        position, speed = rows[-1], np.zeros_like(local)
        for row in rows[-2::-1]:
            speed = speed * local + position
            position = position * local + row
        return position, speed

    def elapsed_at(self, position: float) -> float:
        """Return the seconds from `start` until `position` is first reached; inf if never."""
        if position <= self.start_position:
            return 0.0
        if position > self.end_position:
            return math.inf if self.rests else self.duration
        index = bisect_left(self._positions, position) - 1
        begin = self.breaks[index]
        span = self.breaks[index + 1] - begin
        piece = self.coefficients[index]
        if len(piece) == 4 and not piece[3] and piece[1] > 0.0:
            distance, speed = position - piece[0], piece[1]
            if piece[2]:  # The mean speed is half-way to that which it reaches.
                speed = (speed + math.sqrt(max(speed * speed + 4.0 * piece[2] * distance, 0.0))) / 2
            return begin + min(distance / speed, span)
        return begin + solve_between(piece, position, 0.0, span)

    def time_at(self, position: float) -> float:
        """Return the time, on the grid, at which `position` is first reached; inf if never."""
        time = self._passages.get(position)
        if time is None:
            time = self._passages[position] = self.start + snap(self.elapsed_at(position))
        return time

    def since(self, time: float) -> Trajectory:
        """Return the part from `time` on. Past the end this is the final standstill."""
        elapsed = time - self.start
        if elapsed <= 0:
            return self
        if elapsed + _SLIVER >= self.duration:
            return Trajectory.standing(time, self.end_position) if self.rests else self
        index = bisect_right(self.breaks, elapsed + _SLIVER) - 1
        first = recentre(self.coefficients[index], elapsed - self.breaks[index])
        breaks = [0.0, *(edge - elapsed for edge in self.breaks[index + 1 :])]
        return self.of_floats(
            time, breaks, (tuple(map(float, first)), *self.coefficients[index + 1 :])
        )

    def up_to(self, position: float) -> Trajectory:
        """Return the part until `position` is reached."""
        return self if position >= self.end_position else self._first(self.elapsed_at(position))

    def until(self, time: float) -> Trajectory:
        """Return the part before `time`, which is after the start. A final standstill is kept."""
        whole = self.then(Trajectory.standing(time, self.end_position)) if self.rests else self
        return whole._first(min(time - self.start, whole.duration))

    def _first(self, elapsed: float) -> Trajectory:
        count = max(bisect_left(self.breaks, elapsed - _SLIVER), 1)
        return self.of_floats(
            self.start, [*self.breaks[:count], elapsed], self.coefficients[:count]
        )

    def stopped_at(self, position: float) -> Trajectory:
        """Return this motion with a dead stop at `position`."""
        if position <= self.start_position:
            return Trajectory.standing(self.start, position)
        head = self.up_to(position)
        stop = (head.end_position, 0.0)
        breaks = (*head.breaks, head.duration + TICK)
        return Trajectory(self.start, breaks, (*head.coefficients, stop))

    def then(self, later: Trajectory) -> Trajectory:
        """Return this motion until `later` starts, and `later` from there."""
        elapsed = later.start - self.start
        if elapsed <= 0:
            return later
        count = min(bisect_left(self.breaks, elapsed - _SLIVER), len(self.coefficients))
        breaks, coefficients = list(self.breaks[:count]), list(self.coefficients[:count])
        if self.rests and elapsed - _SLIVER > self.duration:
            breaks.append(self.duration)
            coefficients.append((self.end_position, 0.0))
        breaks += [elapsed + edge for edge in later.breaks]
        return self.of_floats(self.start, breaks, (*coefficients, *later.coefficients))

    def moved(self, seconds: float = 0.0, metres: float = 0.0) -> Trajectory:
        """Return the same motion, later by `seconds` and further on by `metres`."""
        metres = float(metres)
        pieces = tuple([(piece[0] + metres, *piece[1:]) for piece in self.coefficients])
        return self.of_floats(self.start + seconds, self.breaks, pieces)

    def stopping_points(self, u_min: float) -> Trajectory:
        """Return, over time, where it would come to rest by braking at `u_min`.

        That never moves back, as long as the motion itself brakes no harder.
        """
        points = self._stopping_points.get(u_min)
        if points is None:
            pieces = tuple([_with_braking(piece, u_min) for piece in self.coefficients])
            points = self._stopping_points[u_min] = self.of_floats(self.start, self.breaks, pieces)
        return points

    def stopping_point(self, elapsed: float, u_min: float) -> float:
        """Return where it would rest by braking at `u_min`, this long after its start."""
        if elapsed >= self.duration:
            position, speed = self.end_position, self.end_speed
        else:
            index = bisect_right(self.breaks, elapsed, 1) - 1
            local = elapsed - self.breaks[index] if elapsed > 0.0 else 0.0
            position, speed = value_and_slope(self.coefficients[index], local)
        return position - speed * speed / (2.0 * u_min)

    def overrun(
        self, front: Trajectory, lag: float, offset: float, begin: float, end: float
    ) -> tuple[float, float]:
        """Return by how much, and when, s(t) most exceeds front(t - lag) + offset on [begin, end].

        The answer is exact, from polynomial extrema, and (0, begin) where there is no excess.
        """
        return gaps.overrun(self, front, lag, offset, begin, end)

    def stops_behind(self, other: Trajectory, tolerance: float) -> bool:
        """Return whether this ends at rest, and is never ahead of the other on the way."""
        return self.rests and self.overrun(other, 0.0, 0.0, self.start, math.inf)[0] <= tolerance


def _with_braking(piece: tuple[float, ...], u_min: float) -> tuple[float, ...]:
    """Return the coefficients of s + v^2 / (2 |u_min|)."""
    scale = -0.5 / float(u_min)
    if len(piece) == 4:
        c0, c1, c2, c3 = piece
        lead, rate = scale * c1, scale * c2
        low = c0 + lead * c1, c1 + 4.0 * lead * c2, c2 + 4.0 * rate * c2 + 6.0 * lead * c3
        return (*low, c3 + 12.0 * rate * c3, 9.0 * scale * c3 * c3) if c3 else low
    speed = derive(piece)
    points = [*piece, *[0.0] * (len(piece) - 3)]
    for power, factor in enumerate(speed):
        for total, other in enumerate(speed, power):
            points[total] += scale * factor * other
    return tuple(points)
