"""Humans: which of them broke what is assumed, and whether a vehicle was in a lawful one's way."""

import cmath
import math
from collections.abc import Iterator

import numpy as np
import shapely

from ..record.files import Json, Record, is_human
from . import tolerances
from .arrays import Array
from .findings import Finding, worst_findings
from .grounds import Grounds, Touch
from .layout import layout_of
from .lights import Line, lines_of, red_runs
from .motions import Motions

_SAME_WAY, _ONCOMING, _TURNS, _STEERS = map(math.radians, (45, 130, 15, 5))
_JUNCTION, _LOOK_BACK = 12, 4  # lengths: how far a stop line guards, and a lane is traced back
_ON_ONE_LANE = 1 / 4  # of a width
_MOVING = 0.01  # of v_max


def check_humans(record: Record, motions: Motions) -> Iterator[Finding]:
    """Yield each vehicle that was in a lawful human's way, and notes on the other humans."""
    by_hand = np.array(list(map(is_human, motions.trips)), dtype=bool)
    if "drivers" not in record.run or not by_hand.any():
        return
    names, lines = [trip["id"] for trip in motions.trips], lines_of(record, motions)
    for human in np.flatnonzero(by_hand):
        yield from red_runs(record, names[human], lines[human])
    yield from (notes := list(_beyond_assumptions(record.run["drivers"], motions, by_hand)))
    # Hard braking excuses no vehicle, which may well have been its cause.
    reckless = {note.trips[0] for note in notes if note.kind != "driver-u_min"}
    grounds, reported = Grounds(record, motions, lines), set()
    for touch in () if by_hand.all() else grounds.touches():
        pair = human, vehicle = names[touch.human], names[touch.vehicle]
        meeting = _Meeting(record.run, motions, lines, touch)
        if human in reckless or pair in reported or meeting.is_led(grounds.step):
            continue
        if not meeting.has_the_way() and meeting.has_pulled_out(grounds):
            message = f"{human}, a human, does not give way to {vehicle}"
            yield Finding("pulls-out", pair, touch.time, message, is_note=True)
        else:
            reported.add(pair)
            message = f"{vehicle} is in the way of {human}, a human who cannot stop short of it"
            yield Finding("in-the-way", pair, touch.time, message)


def _beyond_assumptions(assumed: Json, m: Motions, by_hand: Array) -> Iterator[Finding]:
    least, least_at, most, most_at = m.acceleration_range
    for key, values, elapsed, unit, slack in (
        ("v_max", *m.speed_range[2:], "m/s", tolerances.SPEED),
        ("u_max", most, most_at, "m/s^2", tolerances.ACCELERATION),
        ("u_min", least, least_at, "m/s^2", tolerances.ACCELERATION),
    ):
        excess = np.where(by_hand[m.owner], values / assumed[key] - 1 - slack, 0.0)
        text = f"reaches {{:.6g}} {unit}; a human is assumed to keep to {assumed[key]:g}"
        where = m.owner, m.start + elapsed
        yield from worst_findings(
            m.trips, f"driver-{key}", *where, excess, text, values, is_note=True
        )


class _Party:
    """One of two who meet, with its rear at a place."""

    def __init__(self, run: Json, trip: Json, lines: list[Line], place: float) -> None:
        self._layout, self._lines = layout_of(run), lines
        self.road, self.length, self.place = self._layout.roads[trip["path"]], trip["length"], place

    def points(self, lengths: Array) -> Array:
        """Return the points of its path that lie so many lengths ahead of its rear."""
        road = np.full(len(lengths), self._layout.index[self.road.id])
        return self._layout.place(road, self.place + lengths * self.length)

    def pose(self, lengths: float = 0.0) -> tuple[complex, complex]:
        """Return its rear and its direction, so many lengths further on."""
        rear, front = self.points(np.array([lengths, lengths + 1])).tolist()
        return rear, cmath.rect(1, cmath.phase(front - rear))

    def pose_at_line(self) -> tuple[complex, complex] | None:
        """Return that at the stop line of the junction that it is in, if it is in one."""
        offsets = [(line.position - self.place) / self.length for line in self._lines]
        behind = [offset for offset in offsets if -_JUNCTION <= offset <= 0]
        return self.pose(behind[-1]) if behind else None

    def steering(self) -> float:
        """Return by how much it turns one way and the other, on its way through the place."""
        steps = np.diff(self.points(np.arange(-_LOOK_BACK, 2.1, 0.5)))
        return float(np.abs(np.angle(steps[1:] * steps[:-1].conj())).sum())


class _Meeting:
    """A touch, and what the roads and the two trips say about whose doing it is."""

    def __init__(self, run: Json, m: Motions, lines: list[list[Line]], touch: Touch) -> None:
        self._run, self._motions, self._touch = run, m, touch
        human, vehicle, time, place, _ = touch
        position = m.sample(m.table, np.array([vehicle]), np.array([time]))[0]
        self._human = _Party(run, m.trips[human], lines[human], place)
        self._vehicle = _Party(run, m.trips[vehicle], lines[vehicle], position)

    def is_led(self, step: float) -> bool:
        """Return whether the human has come up behind one that is in its lane, or is leaving it."""
        m, touch, human, vehicle = self._motions, self._touch, self._human, self._vehicle
        has_appeared = m.begin[touch.vehicle] > max(touch.time - step, m.begin[touch.human])
        if has_appeared and not vehicle.road.leads_on:
            return False
        angle = abs(cmath.phase(human.pose()[1] / vehicle.pose()[1]))
        if touch.is_at_the_end and angle < _SAME_WAY:
            return True
        if touch.time < m.begin[touch.human] + 2 * step and angle < 2 * _SAME_WAY:
            return True  # It has joined the road behind one that drives away.
        back = _LOOK_BACK * vehicle.length / human.length
        lane = human.points(np.arange(-back - 1, 2, 1 / 8))
        trail = vehicle.points(np.arange(-_LOOK_BACK, 0.1, 0.5))
        aside = shapely.distance(
            shapely.linestrings(lane.real, lane.imag), shapely.points(trail.real, trail.imag)
        )
        is_on = aside < _ON_ONE_LANE * m.width[touch.human]
        return bool((is_on[2:] & is_on[1:-1] & is_on[:-2]).any())

    def has_the_way(self) -> bool:
        """Return whether the human plainly need not give way."""
        human, vehicle = self._human, self._vehicle
        own, other = human.pose_at_line(), vehicle.pose_at_line()
        if own and other and (angle := abs(cmath.phase(own[1] / other[1]))) > _SAME_WAY:
            side = math.copysign(1, ((other[0] - own[0]) / own[1]).imag)
            turns_across = side * cmath.phase(human.pose(2)[1] / own[1]) > _TURNS
            return angle < _ONCOMING or not turns_across
        if min(human.place / human.length, vehicle.place / vehicle.length) < 1:  # a driveway
            return human.place >= human.length
        return human.steering() + _STEERS < vehicle.steering()

    def has_pulled_out(self, grounds: Grounds) -> bool:
        """Return whether it took the place with the vehicle there, or moving and within the gap."""
        m, (human, vehicle, time, place, _) = self._motions, self._touch
        steps = min(self._run["drivers"]["gap"], time - m.begin[human]) / grounds.step
        times = time - grounds.step * np.arange(1, steps + 2)
        could_stop = grounds.rest(np.full(len(times), human), times) < place
        could_stop |= times < m.begin[human]
        speeds = m.sample(m.speed_table, np.full(len(times), vehicle), times)
        keeps_moving = np.minimum.accumulate(speeds) > _MOVING * self._run["limits"]["v_max"]
        return bool(could_stop[0] or (could_stop & keeps_moving).any())
