"""Drivers by the Intelligent Driver Model (IDM+, Schakel et al., 2010), under a safe speed.

The model only proposes. As in Gipps's, each step ends at a speed from which the driver can stop for
whatever it must, so what the coordinator assumes of a human holds exactly.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...conflicts.district import District
from ...conflicts.humans.lights import Priority, Stop
from ...conflicts.humans.zones import Zone
from ...motion.limits import OwnLimits, SpeedLimit
from ...scenario.humans import assumptions_of
from .heads import Colour
from .model import Move, RoadUser, Scene
from .road import Car, Road, Spot

# In lengths of the usual vehicle: how far short of a line or a zone a driver waits, the least that
# it keeps from any obstacle, and what rounding may add to a stopping point.
_SHORT, _LEAST, _ROUNDING = 0.25, 0.02, 1e-6
_TIGHT_LOOP = 1.5  # times the lengths of two bodies: a gap that no bend explains
_PEDAL_STEPS = 32  # so that a steady ride has few pieces


class Style(NamedTuple):
    """How one human likes to drive. It must be within the assumptions, with `brake` above 0."""

    speed: float
    push: float
    brake: float
    sections: tuple[SpeedLimit, ...]
    standing_gap: float
    headway: float = 1.05  # s, on top of the standing gap
    spare: float = 1.5  # s from leaving a zone until one with the right of way reaches it
    runs_yellow: bool = False  # even where it could stop


@dataclass
class Outlook:
    """What lies ahead of a driver, by positions on its path."""

    limit: float = math.inf  # which it must be able to stop at
    wait: float = math.inf  # which it means to stop at
    queue: float = math.inf  # where it would stand behind those ahead
    leaders: list[tuple[float, float]] = field(default_factory=list)  # each one's gap and speed
    least_push: float = -math.inf  # that takes it over a stop line in time


class IntelligentDrivers:
    """A subclass may change `style` and `wish`. Its drivers still keep the assumptions."""

    period = 0.25

    def __init__(self, district: District) -> None:
        self.district, self.assumed = district, assumptions_of(district.scenario)
        self._length, self._brakes = district.scenario.vehicle.length, -self.assumed.u_min
        self._short, self._least = _SHORT * self._length, _LEAST * self._length
        top = self.assumed.v_max
        seconds = max(self.assumed.gap, top / self._brakes) + 4 * self.period
        self._road = Road(district, top * seconds + self.assumed.largest.length)
        self._cars: dict[str, Car] = {}
        self._styles: dict[str, Style] = {}

    def style(self, human: RoadUser) -> Style:
        """Return how a human drives. It is asked once for each."""
        limits, course = human.limits, self.district.course(human.path)
        sections = course.free_flow_of(course.road.id, OwnLimits()).sections
        pedals = 0.87 * limits.u_max, -0.8 * limits.u_min
        return Style(limits.v_max, *pedals, sections, self._length / 2)

    def wish(self, now: float, human: RoadUser, style: Style, outlook: Outlook) -> float:
        """Return the acceleration that a driver would like."""
        speed, ease = human.speed, 2 * math.sqrt(style.push * style.brake)
        load = (speed / style.speed) ** 4
        for gap, ahead in outlook.leaders:
            wanted = style.standing_gap + speed * max(style.headway + (speed - ahead) / ease, 0.0)
            load = max(load, (wanted / max(gap, self._least)) ** 2)
        if speed <= self.assumed.moving and load > 0.8:
            return -speed / self.period  # The model alone would creep for ever.
        return max(style.push * round((1 - load) * _PEDAL_STEPS) / _PEDAL_STEPS, -style.brake)

    def drive(self, scene: Scene) -> dict[str, Move]:
        """Decide for one driver after another, so that no two commit to a zone at once."""
        before, self._cars = self._cars, {}
        self._road.clear()
        for users, is_human in (scene.humans, True), (scene.automated, False):
            for user in users:
                car = self._cars[user.id] = before.get(user.id) or Car(user, is_human)
                car.user, car.stop = user, self._stop(user)
                car.trail.append(user.position)
                if len(car.trail) * self.period >= self.assumed.notice:
                    car.stood = max(car.stood, car.trail.popleft())
                if user.speed <= self.assumed.moving:
                    car.stood = user.position
        for name in before.keys() - self._cars.keys():
            self._styles.pop(name, None)
        if not (scene.humans or scene.entering):
            return {}
        for car in self._cars.values():
            self._road.locate(car)
            self._road.add(car)
        for user in scene.automated:
            self._size_up(self._cars[user.id])
        moves = {user.id: self._move(scene, self._cars[user.id]) for user in scene.humans}
        for user in scene.entering:
            if entered := self._enter(scene, user):
                moves[user.id] = self._move(scene, entered)
        return moves

    def _stop(self, user: RoadUser) -> float:
        """One ahead counts as braking at least as hard as a human can."""
        return user.position + user.speed**2 / (2 * max(self._brakes, -user.limits.u_min))

    def _size_up(self, car: Car) -> None:
        """Judge an automated vehicle from what can be seen of it."""
        *_, position, speed, push = car.user
        car.rest = position if speed <= self.assumed.moving and push <= 0 else math.inf
        if push < 0:
            car.rest = position - speed**2 / (2 * push)
        car.rest = max(min(car.rest, self._follow(car, self._length / 2).queue), car.stop)

    def _enter(self, scene: Scene, user: RoadUser) -> Car | None:
        """Put a human on the road, if it can keep up with those ahead and stop for everything."""
        if user.id not in self._styles:
            self._styles[user.id] = self.style(user)
        car, style = Car(user, True), self._styles[user.id]
        self._road.locate(car)
        outlook = self._look(scene, car, style)
        room = min(outlook.limit, outlook.wait)
        if room < 0:
            return None
        squares = (top**2 + 2 * style.brake * max(begin, 0.0) for begin, _, top in style.sections)
        speed = math.sqrt(min([user.speed**2, 2 * style.brake * room, *squares]))
        for gap, ahead in outlook.leaders:
            if (free := gap - style.standing_gap) < style.headway * min(speed, ahead):
                return None
            lag = style.brake * style.headway
            speed = min(speed, math.sqrt(lag**2 + ahead**2 + 2 * style.brake * free) - lag)
        car.user = user._replace(speed=speed)
        car.stop = self._stop(car.user)
        self._cars[user.id] = car
        self._road.add(car)
        return car

    def _move(self, scene: Scene, car: Car) -> Move:
        user, style, period = car.user, self._styles[car.user.id], self.period
        position, speed = user.position, user.speed
        outlook = self._look(scene, car, style)
        push = min(
            self.wish(scene.now, user, style, outlook),
            self._to_stop(speed, outlook.wait - position, style.brake),
        )
        push = min(
            max(push, outlook.least_push),
            max(user.limits.u_max, style.push),
            (style.speed - speed) / period,
            self._to_stop(speed, outlook.limit - position, self._brakes),
            *self._for_sections(user, style),
        )
        push = max(push, -self._brakes)
        span = period if push >= 0 else min(period, -speed / push)
        after = speed + push * span
        car.stop = position + (speed + after) / 2 * span + after**2 / (2 * self._brakes)
        car.rest = max(min(outlook.wait, outlook.queue), car.stop)
        self._claim(car)
        return Move(speed, push)

    def _to_stop(self, speed: float, room: float, brake: float) -> float:
        """Return the most acceleration for a step, after which it can stop in this room."""
        if not speed and room < self._least:
            return 0.0
        if speed**2 >= 2 * brake * room or 2 * room <= speed * self.period:
            return -(speed**2) / (2 * room) if room > 0 else -math.inf
        half = brake * self.period / 2
        return (math.sqrt(half**2 + 2 * (brake * room - half * speed)) - half - speed) / self.period

    def _for_sections(self, user: RoadUser, style: Style) -> Iterator[float]:
        position, speed = user.position, user.speed
        for begin, end, top in style.sections:
            if begin > position + style.speed**2 / style.brake:
                break
            if end >= position:
                level = (top - speed) / self.period
                room = begin - position + top**2 / (2 * style.brake)
                early = self._to_stop(speed, room, style.brake)
                yield level if begin <= position else max(early, level) if speed <= top else early

    def _claim(self, car: Car) -> None:
        car.claim = -math.inf
        for _, _, (_, _, offset), kind in car.spots:
            places = [offset + cluster.begin - self._short for cluster in kind.clusters]
            for stop in kind.lights.stops[kind.leg]:
                places.append(offset + stop.line - kind.body.length - self._short)
                if not self._can_stop(car, places[-1]):
                    car.through = max(car.through, offset + stop.exit)
            if kind.loops:  # Those behind must not fill the loop, should it have to wait.
                car.rest = min([car.rest, *(at for at in places if self._can_stop(car, at))])
            for begin, end, _ in kind.clusters:
                if offset + begin < car.stop:
                    car.claim = max(car.claim, min(offset + end, car.rest))

    def _can_stop(self, car: Car, position: float) -> bool:
        return car.stop <= position + _ROUNDING * self._length

    def _look(self, scene: Scene, car: Car, style: Style) -> Outlook:
        outlook, user = self._follow(car, style.standing_gap), car.user
        if any(spot.kind.loops for spot in car.spots):
            # A full loop would lock, so it counts on nobody to move up.
            outlook.queue = min(outlook.queue, outlook.limit - style.standing_gap)
        speed = user.speed + self.assumed.u_max * self.period
        horizon = user.position + speed * (speed / (2 * style.brake) + self.period) + self._length
        for spot in car.spots:
            self._give_way(spot, style, outlook, horizon - spot.stage.offset)
            self._wait_for_room(spot, outlook)
            for key in scene.crosswalks:
                if key in spot.stage.area.crosswalks:
                    for rule in spot.stage.area.rules(spot.kind.leg, user.body, key, user.body):
                        self._keep_out(
                            spot, outlook, rule.begin, self._line_before(spot, rule.begin)
                        )
        if user.id not in scene.heedless:
            for spot in reversed(car.spots):
                for stop in reversed(spot.kind.lights.stops[spot.kind.leg]):
                    self._obey(scene, spot, stop, style, outlook)
                if spot.kind.loops:
                    self._wait_for_room(spot, outlook)
        return outlook

    def _follow(self, car: Car, standing_gap: float) -> Outlook:
        outlook = Outlook()
        for own in car.spots:
            offset = own.stage.offset
            for (position, other, stage, _), rule in self._road.leaders(own):
                first = -math.inf if rule.from_start else rule.begin
                stop, rest = self._stop(other.user) - stage.offset, other.rest - stage.offset
                if -rule.behind > _TIGHT_LOOP * (car.user.body.length + other.user.body.length):
                    stop = (
                        position  # The one ahead is across its way, and not driving off along it.
                    )
                limit = offset + max(stop + rule.behind, first)
                outlook.limit = min(outlook.limit, limit - self._least)
                if rest <= rule.other_end:
                    queue = offset + max(rest + rule.behind - standing_gap, first - self._short)
                    outlook.queue = min(outlook.queue, queue)
                if position + rule.behind >= first:
                    gap = position + rule.behind - own.position
                    outlook.leaders.append((gap, other.user.speed))
        return outlook

    def _wait_for_room(self, own: Spot, outlook: Outlook) -> None:
        """Do not enter zones in which it would have to stand. On a loop, nor for the next light."""
        car, offset, rest = own.car, own.stage.offset, outlook.queue
        if own.kind.loops:
            lines = (offset + stop.line for stop in own.kind.lights.stops[own.kind.leg])
            if outlook.wait < next((line for line in lines if line > car.stop), math.inf):
                rest = min(rest, outlook.wait)
        for begin, end, needs_room in own.kind.clusters:
            if needs_room and rest < offset + end and car.stop <= offset + begin:
                place = max(offset + begin - self._short, car.stop)
                outlook.wait, outlook.queue = min(outlook.wait, place), min(outlook.queue, place)

    def _give_way(self, own: Spot, style: Style, outlook: Outlook, horizon: float) -> None:
        """Wait for zones that are taken, up to the end of the next cluster or junction."""
        car, offset, clusters = own.car, own.stage.offset, own.kind.clusters
        if horizon < own.kind.first:
            return
        last = max([horizon, *(end for begin, end, _ in clusters if begin <= horizon)])
        for stop in own.kind.lights.stops[own.kind.leg]:
            if stop.line - own.kind.body.length <= horizon:
                last = max(last, stop.exit)
        for other, zone, priority in self._road.rivals(own, car.stop - offset, last):
            is_taken = self._is_taken if other.car.is_human else self._is_taken_by_automated
            if is_taken(own, other, zone, priority, style):
                before = [each.begin for each in clusters if each.begin <= zone.begin <= each.end]
                if priority is Priority.BY_LIGHT:
                    before[:0] = self._line_before(own, zone.begin)
                self._keep_out(own, outlook, zone.begin, before)

    def _line_before(self, own: Spot, position: float) -> list[float]:
        kind = own.kind
        stop = kind.lights.stop_before(kind.leg, kind.body, position)
        return [stop.line - kind.body.length] if stop and position <= stop.exit else []

    def _keep_out(self, own: Spot, outlook: Outlook, begin: float, before: list[float]) -> None:
        """Stop short of `begin`, and of the first of the positions before it at which it can."""
        car, offset = own.car, own.stage.offset
        if car.stop <= offset + begin:
            outlook.limit = min(outlook.limit, offset + begin - self._least)
            places = (offset + each - self._short for each in (*before, begin))
            place = next((each for each in places if self._can_stop(car, each)), car.stop)
            outlook.wait = min(outlook.wait, place)

    def _is_taken(
        self, own: Spot, other: Spot, zone: Zone, priority: Priority, style: Style
    ) -> bool:
        car, rival = own.car, other.car
        here, there = own.stage.offset + zone.begin, other.stage.offset + zone.other_begin
        if rival.stop > there:
            return True
        if car.claim > here:
            return False
        if rival.claim > there or (priority is Priority.BY_LIGHT and car.through < here):
            return max(rival.claim, rival.through) > there
        if priority is not Priority.SECOND or rival.rest <= there:
            return False
        theirs = self._styles[rival.user.id]
        comes = _time_to(there - rival.user.position, rival.user.speed, theirs.push, theirs.speed)
        return comes < self._time_to_reach(own, zone.end, style) + style.spare

    def _is_taken_by_automated(
        self, own: Spot, other: Spot, zone: Zone, priority: Priority, style: Style
    ) -> bool:
        """With the right of way, a driver waits only for one that stands or lingers in the zone."""
        rival, there = other.car, other.stage.offset + zone.other_begin
        _, _, _, limits, position, speed, push = rival.user
        if priority is not Priority.SECOND:
            return rival.stood >= there
        if position >= there:
            return True
        if speed <= self.assumed.moving and push <= 0:
            return False
        # It looks ahead to when it commits, so that it need not stop between two zones.
        commits = self._time_to_reach(
            own, zone.begin - own.car.user.speed**2 / (2 * self._brakes), style
        )
        gap = self.assumed.gap + max(self.period, commits * bool(style.spare))
        return _time_to(there - position, speed, limits.u_max, limits.v_max) <= gap

    def _time_to_reach(self, own: Spot, position: float, style: Style) -> float:
        user, end = own.car.user, own.stage.offset + position
        tops = (top for begin, last, top in style.sections if begin <= end <= last)
        return _time_to(position - own.position, user.speed, style.push, next(tops, style.speed))

    def _obey(self, scene: Scene, own: Spot, stop: Stop, style: Style, outlook: Outlook) -> None:
        """Stay able to wait at a line, or else pass it before the light can be red."""
        car, user, brakes = own.car, own.car.user, self._brakes
        line = own.stage.offset + stop.line - user.body.length
        place, left = line - self._short, line + self._least - user.position
        seconds = scene.heads.time_to_red(stop.light, scene.now)
        if line < 0:
            return  # It is so long that it comes onto the map beyond the line.
        if self._can_stop(car, place):
            # Braking for something just beyond the line, it might pass too late, or stand on it.
            beyond = max(user.speed - brakes * (seconds - 2 * self.period), 0.0) ** 2 / (2 * brakes)
            is_held = outlook.queue < own.stage.offset + stop.exit or not seconds
            if scene.heads.colour(stop.light, scene.now) is Colour.YELLOW:
                beyond = user.speed * (user.speed / (2 * style.brake) + self.period)
                is_late = left >= user.speed * seconds or outlook.limit < line + beyond
                is_held = is_held or is_late or not style.runs_yellow
            if is_held or outlook.wait < line + self._short + beyond:
                outlook.wait = min(outlook.wait, place)
            if min(outlook.limit, outlook.wait) < line + self._short + beyond:
                outlook.limit = min(outlook.limit, place)
                return
            if self._to_stop(user.speed, place - user.position, brakes) >= self.assumed.u_max:
                return
        if left <= self._least:
            return
        if seconds:
            least = 2 * (left - user.speed * seconds) / seconds**2
            if user.speed * seconds > 2 * left:
                least = -(user.speed**2) / (2 * (left + self._short))
            if not self._can_stop(car, place) or user.speed * seconds > left:
                outlook.least_push = max(outlook.least_push, least)
        elif car.stop <= line:
            outlook.limit = min(outlook.limit, car.stop)


def _time_to(distance: float, speed: float, push: float, top: float) -> float:
    """Return the time over a distance, accelerating up to a top speed."""
    top = max(top, speed)
    run_up = min(max(distance, 0.0), (top**2 - speed**2) / (2 * push))
    return (math.sqrt(speed**2 + 2 * push * run_up) - speed) / push + max(
        distance - run_up, 0
    ) / top
