"""SUMO's default drivers as the humans of our own simulation.

Our automated vehicles and our lights are copied into SUMO before each of its steps.
"""

import math
import xml.etree.ElementTree as ET
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from .....conflicts.compiler.compiler import district_of
from .....errors import InputError
from .....road.free_flow import FreeFlow
from .....scenario.humans import assumptions_of
from .....scenario.scenario import Scenario
from .....simulation.humans.heads import Colour
from .....simulation.humans.model import Move, RoadUser, Scene
from ...origin import Origin
from ...tools import add_element, sumo_module, write_xml
from ..baseline import STEP, add_types, default_driver, mixed_driver, motion_options
from .lane_speeds import LaneSpeeds
from .net_file import LIGHTS, NetFile
from .strands import cover
from .street_plan import Link, StreetPlan

# With "yy", SUMO would give the way on yellow to whoever is faster, even if that one turns.
_STATES = {Colour.GREEN: "Gg", Colour.YELLOW: "Yy", Colour.RED: "rr"}
_AS_TOLD, _HEEDLESS, _LAWFUL = 32, 7, 31  # SUMO's speed modes
_ADRIFT = 0.02  # vehicle lengths between the two simulations, beyond which SUMO's is set right


@dataclass
class _Copy:
    """A vehicle in SUMO, where it goes by its number. Its rear is at its odometer less `zero`."""

    name: str
    zero: float = 0.0
    position: float = math.inf
    speed: float = 0.0
    mode: int = _LAWFUL
    ignores: str = ""


@contextmanager
def sumo_drivers(scenario: Scenario, origin: Origin, directory: Path) -> Iterator["SumoDrivers"]:
    """Write SUMO's files into `directory`, and run it in this process. The arrivals are listed."""
    sumo = sumo_module("libsumo")
    drivers = SumoDrivers(sumo, scenario, origin)
    net, routes = directory / "cav.net.xml", directory / "cav.rou.xml"
    write_xml(drivers.net.root, net)
    write_xml(drivers.routes, routes)
    options = motion_options(scenario) | {"n": net, "a": routes, "time-to-teleport": -1}
    words = [f"-{'-' * (len(key) > 1)}{key}={value}" for key, value in options.items()]
    try:
        sumo.start(["sumo", *words, "--no-step-log", "--no-warnings"])
        try:
            yield drivers
        finally:
            sumo.close()
    except (sumo.TraCIException, sumo.FatalTraCIError) as error:
        raise InputError(f"SUMO could not drive the humans on {net}: {error}") from None


class SumoDrivers:
    """They keep to our paths, at the speeds that `origin`'s map allows there."""

    period = STEP

    def __init__(self, sumo: Any, scenario: Scenario, origin: Origin) -> None:
        self._sumo, self._assumed = sumo, assumptions_of(scenario)
        self._driver, self._adrift = default_driver(scenario), _ADRIFT * scenario.vehicle.length
        self._plan = plan = StreetPlan(district_of(scenario), self._assumed.largest.length)
        self.net, self.routes = NetFile(plan, scenario), ET.Element("additional")
        self._lanes = {path: self.net.lanes_of(way) for path, way in plan.ways.items()}
        numbers = {path: str(number) for number, path in enumerate(plan.ways)}
        types = add_types(self.routes, scenario, origin, mixed_driver(scenario))
        for path, number in numbers.items():
            edges = " ".join(self.net.edges_of(plan.ways[path]))
            add_element(self.routes, "route", id=number, edges=edges)
        self._entries = {
            arrival.id: (str(number), numbers[arrival.path], types[number])
            for number, arrival in enumerate(scenario.arrivals)
        }
        speeds, paths = LaneSpeeds(origin), {path.id: path for path in scenario.paths}
        self._free_flow = cache(
            lambda path, limits: FreeFlow(paths[path].length, speeds.along(paths[path]), limits)
        )
        self._copies: dict[str, _Copy] = {}
        self._shown = ""

    @property
    def collisions(self) -> int:
        """SUMO's own count so far."""
        return int(self._sumo.simulation.getParameter("", "stats.safety.collisions"))

    def drive(self, scene: Scene) -> dict[str, Move]:
        """Take one of SUMO's steps, and return what each human did in it."""
        vehicles, humans = self._sumo.vehicle, list(scene.humans)
        for user in scene.entering:
            if (speed := self._entry_speed(user, humans, scene)) is not None:
                humans.append(user._replace(speed=speed))
        for name in self._copies.keys() - {user.id for user in (*humans, *scene.automated)}:
            vehicles.remove(self._copies.pop(name).name)
        self._show_lights(scene)
        for user in scene.automated:
            copy = self._copy(user, _AS_TOLD)
            speed = user.speed + user.acceleration * STEP
            vehicles.setSpeed(copy.name, speed if speed > self._assumed.moving else 0.0)
        waiting = self._not_given_way_to(scene)
        for user in humans:
            copy = self._copy(user, _HEEDLESS if user.id in scene.heedless else _LAWFUL)
            links = self._plan.ways[user.path].links_in(user.position, math.inf) if waiting else ()
            ignores = " ".join(name for _, link in links for name in waiting.get(link, ()))
            if ignores != copy.ignores:
                vehicles.setParameter(copy.name, "junctionModel.ignoreIDs", ignores)
                copy.ignores = ignores
            top = self._top_speed(user, user.position + user.speed * STEP)
            vehicles.setMaxSpeed(copy.name, max(top, user.speed + user.limits.u_min * STEP))
        self._sumo.simulationStep()
        for user in scene.automated:
            self._advance(self._copies[user.id])
        return {user.id: self._move(user) for user in humans}

    def _not_given_way_to(self, scene: Scene) -> dict[Link, list[str]]:
        """Return for each link the automated vehicles that a driver there need not give way to.

        SUMO takes each of ours to be driving on, even at a red light or a standstill. A driver
        would then wait for one that waits for the driver.
        """
        waiting = defaultdict(list)
        for user in scene.automated:
            front, speed, push = user.position + user.body.length, user.speed, user.acceleration
            for at, link in self._plan.ways[user.path].links_in(front, front):
                for foe, meets in link.foes.items():
                    # One with the right of way may be slowing only for the vehicle ahead.
                    brakes = 0.0 if link in foe.gives_way_to else -user.limits.u_min
                    stands = speed + push * STEP <= self._assumed.moving
                    room = at + meets - front
                    if room >= 0 and (stands or speed**2 <= 2 * brakes * room):
                        waiting[foe].append(self._copies[user.id].name)
            for at, link in self._plan.ways[user.path].links_in(front, math.inf):
                is_red = link.light and scene.heads.colour(link.light, scene.now) is Colour.RED
                stands = speed + push * STEP <= self._assumed.moving
                may_stop = at - front >= speed * self._assumed.gap or speed**2 <= 2 * push * (
                    front - at
                )
                if at >= front and ((is_red and may_stop) or stands):
                    for foe in link.foes:
                        waiting[foe].append(self._copies[user.id].name)
        return waiting

    def _show_lights(self, scene: Scene) -> None:
        state = "".join(_STATES[scene.heads.colour(light, scene.now)] for light in self.net.lights)
        if state != self._shown:
            self._sumo.trafficlight.setRedYellowGreenState(LIGHTS, state)
        self._shown = state

    def _copy(self, user: RoadUser, mode: int) -> _Copy:
        """Return a vehicle's copy, at its place and speed."""
        vehicles = self._sumo.vehicle
        if (copy := self._copies.get(user.id)) is None:
            vehicles.add(*self._entries[user.id])
            copy = self._copies[user.id] = _Copy(self._entries[user.id][0])
        if abs(copy.position - user.position) > self._adrift:
            lanes, front = self._lanes[user.path], user.position + user.body.length
            begin, lane = lanes[bisect(lanes, front, key=lambda lane: lane.begin) - 1]
            vehicles.moveTo(copy.name, lane, front - begin)
            copy.zero, copy.speed = vehicles.getDistance(copy.name) - user.position, math.inf
            copy.position = user.position
        if abs(copy.speed - user.speed) > 1e-6:
            vehicles.setPreviousSpeed(copy.name, user.speed, user.acceleration)
        if mode != copy.mode:
            vehicles.setSpeedMode(copy.name, mode)
            copy.mode = mode
        return copy

    def _advance(self, copy: _Copy) -> None:
        copy.position = self._sumo.vehicle.getDistance(copy.name) - copy.zero
        copy.speed = self._sumo.vehicle.getSpeed(copy.name)

    def _move(self, user: RoadUser) -> Move:
        copy = self._copies[user.id]
        before = copy.position
        self._advance(copy)
        if not copy.speed and copy.position > before:  # It came to rest within the step.
            return Move(user.speed, -(user.speed**2) / (2 * (copy.position - before)))
        return Move(user.speed, (copy.speed - user.speed) / STEP)

    def _top_speed(self, user: RoadUser, position: float) -> float:
        flow = self._free_flow(user.path, user.limits)
        return flow.top_speed(round(position + user.body.length, 1))

    def _entry_speed(self, user: RoadUser, humans: list[RoadUser], scene: Scene) -> float | None:
        """Return Krauss's safe speed at the start of a path; None if there is no room.

        SUMO's own way in would not do: it enters nobody within a junction, and only after a step.
        """
        brakes, length, driver = -user.limits.u_min, user.body.length, self._driver
        links = self._plan.ways[user.path].links_in(length, math.inf)
        waits = (at if link.light else at + max(link.wait, 0.0) for at, link in links)
        room = min((at - length for at in waits if at > length), default=math.inf)
        speed = min(user.speed, self._top_speed(user, 0.0), self._stoppable(room, brakes))
        for other in (*humans, *scene.automated):
            if (position := self._seen_from(user, other)) is None:
                continue
            if position < 0:
                if not self._may_cut_in(other, -position - other.body.length, other in humans):
                    return None
            elif (gap := position - length - driver.gap) < 0:
                return None
            else:
                speed = min(speed, self._stoppable(gap + other.speed**2 / (2 * brakes), brakes))
        return speed

    def _stoppable(self, room: float, brakes: float) -> float:
        lag = self._driver.tau * brakes
        return math.sqrt(lag**2 + 2 * brakes * room) - lag

    def _may_cut_in(self, follower: RoadUser, gap: float, is_human: bool) -> bool:
        """One who joins the road leaves an automated vehicle the time that is assumed of it."""
        speed, limits, room = follower.speed, follower.limits, gap - self._driver.gap
        if is_human or (speed <= self._assumed.moving and follower.acceleration <= 0):
            return room >= 0 and speed <= self._stoppable(room, -limits.u_min)
        seconds = self._assumed.gap + STEP
        gain = min(limits.v_max - speed, limits.u_max * seconds)
        return room > (speed + gain) * seconds - gain**2 / (2 * limits.u_max)

    def _seen_from(self, user: RoadUser, other: RoadUser) -> float | None:
        """Return the other's position on the path of one who enters, if they share a lane."""
        own, theirs = (self._plan.chains[each.path] for each in (user, other))
        size = other.body.length
        near = (
            *cover(own, 0.0, 2 * user.body.length),
            *cover(theirs, other.position - size, other.position + size),
        )
        strands = {strand for strand, _, _ in near}
        visits = [(strand, begin) for strand, begin in own if strand in strands]
        # A path that turns round comes along the same strand again.
        shifts = (begin - at for strand, begin in visits for each, at in theirs if each is strand)
        return min((other.position + shift for shift in shifts), key=abs, default=None)
