"""Vehicles, trips and flows, expanded to single departures.

SUMO's duarouter is not used for this: it draws from a route distribution without regard to the
probabilities, and lets an unknown type pass as a car.
"""

import math
import random
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ...motion.limits import Body
from ...scenario.demand import MAX_VEHICLES
from ...scenario.reading.arrivals_file import MAX_BODY
from ...scenario.reading.spelling import quoted, suggestion
from .route_files import Entry, RouteFiles
from .tools import sumo_module
from .vehicle_classes import BUILT_IN_TYPES, MOTOR_CLASSES, OLD_NAMES

_DAY = 86400.0  # how long SUMO lets a flow run that has no end
_HOURLY = ("vehsPerHour", "perHour")
_TRIGGERS = ("triggered", "containerTriggered", "split")
_MAX_NESTING = 16
_ENDLESS = 1e18  # a count that no flow reaches


class Departure(NamedTuple):
    """One motor vehicle. `route` is None for a trip that still needs routing."""

    id: str
    time: float
    vehicle_class: str
    body: Body
    entry: Entry
    route: Entry | None


def first_time(entry: Entry) -> float | None:
    """Return when a vehicle or flow starts; None if it waits for a passenger or a load."""
    key = "begin" if entry.element.tag == "flow" else "depart"
    text = entry.element.get(key)
    if text in _TRIGGERS:
        return None
    return 0.0 if text in ("begin", "now") or (key, text) == ("begin", None) else entry.number(key)


def undefined_types(files: RouteFiles) -> set[str]:
    """Return the ids of the types that are used and defined nowhere."""
    used = {entry.element.get("type", "DEFAULT_VEHTYPE") for entry in files.traffic}
    used.update(
        n for entry in files.types.values() for n in entry.element.get("vTypes", "").split()
    )
    return used - files.types.keys() - BUILT_IN_TYPES.keys()


def departures(
    files: RouteFiles, begin: float, end: float, seed: int, left_out: Counter[str]
) -> Iterator[Departure]:
    """Yield the motor vehicles that depart in [begin, end), and count the rest in `left_out`."""
    room = MAX_VEHICLES
    for entry in files.traffic:
        name = entry.element.get("id") or entry.refuse("the id is missing; add one")
        start, is_flow = first_time(entry), entry.element.tag == "flow"
        if start is None:
            left_out["vehicles that wait for a passenger or a load"] += 1
            continue
        stream = random.Random(f"{seed}/{name}")
        if is_flow:
            times = _flow_times(entry, start, (begin, end), stream, room, left_out)
        elif begin <= start < end:
            times = [(0, start)]
        else:
            left_out["vehicles that depart outside the period"] += 1
            continue
        room -= len(times)
        _check_room(entry, 0, room)
        for number, time in times:
            kind = entry.element.get("type", "DEFAULT_VEHTYPE")
            vehicle_class, body = _draw_type(files, kind, entry, stream)
            if body is None:
                left_out[f"vehicles of class {vehicle_class}"] += 1
                continue
            route = _draw_route(files, entry, stream)
            label = f"{name}.{number}" if is_flow else name
            yield Departure(label, time, vehicle_class, body, entry, route)


def _check_room(entry: Entry, count: float, room: int) -> None:
    if count > room:
        entry.refuse(
            f"brings the demand over the limit of {MAX_VEHICLES:,} vehicles; "
            "choose a period with --begin and --end"
        )


def _flow_times(
    flow: Entry,
    start: float,
    period: tuple[float, float],
    stream: random.Random,
    room: int,
    left_out: Counter[str],
) -> list[tuple[int, float]]:
    """Return the numbers and times of a flow's vehicles within `period`."""
    keys = flow.element.attrib
    rates = [key for key in (*_HOURLY, "period", "probability") if key in keys]
    if len(rates) > 1 or not (rates or "number" in keys):
        flow.refuse("needs number, or exactly one of vehsPerHour, period and probability")
    number = flow.number("number", _ENDLESS)
    stop = flow.number("end", math.inf if rates and "number" in keys else start + _DAY)
    if stop < start:
        flow.refuse(f"ends at {stop:g} s, before it begins at {start:g} s")
    text = keys.get("period", "").strip()
    if "probability" in keys or text.startswith("exp("):
        by_second = "probability" in keys
        rate = flow.number("probability") if by_second else flow.parse("period", text[4:-1])
        if by_second and rate > 1:
            flow.refuse(f"probability={rate:g} must be at most 1")
        # Such flows have no memory, so what comes before the period matters only to a count.
        time = start if "number" in keys else start + max(math.ceil(period[0] - start), 0)
        stop = min(stop, period[1])
        if rate > 0:
            _check_room(flow, min(number, rate * (stop - time)), room)
        drawn = zip(
            range(int(min(number, 2 * MAX_VEHICLES))),
            _random_times(time, stop, rate, by_second, stream),
            strict=False,
        )
        times = [(index, when) for index, when in drawn if when >= period[0]]
        if start < period[0] or flow.number("end", math.inf) > period[1]:
            left_out["random flows, for their time outside the period"] += 1
        return times
    if not rates:
        gap = (stop - start) / max(number, 1)
    elif rates[0] in _HOURLY:
        if not (hourly := flow.number(rates[0])):
            return []
        gap = 3600 / hourly
    else:
        gap = flow.number("period") or flow.refuse("period must be above 0")

    def count_before(time: float) -> int:
        if gap == 0 or time == math.inf:
            return int(number) if time > start else 0
        return int(min(number, max(math.ceil(min((time - start) / gap, _ENDLESS) - 1e-9), 0)))

    total = count_before(stop if rates else math.inf)
    first, last = (min(count_before(time), total) for time in period)
    _check_room(flow, last - first, room)
    left_out["vehicles that depart outside the period"] += total - (last - first)
    return [(index, start + index * gap) for index in range(first, last)]


def _random_times(
    time: float, stop: float, rate: float, by_second: bool, stream: random.Random
) -> Iterator[float]:
    while rate > 0:
        wait = stream.expovariate(1.0)
        if not by_second:
            time += wait / rate
        elif rate < 1:
            time += min(wait / -math.log1p(-rate), _ENDLESS) // 1
        if time >= stop:
            return
        yield time
        time += by_second


def _members(mix: Entry, tag: str, table: dict[str, Entry]) -> list[tuple[Entry | str, float]]:
    """Return a distribution's members, as elements or ids, with their weights."""
    names = mix.element.get(f"{tag}s", "").split()
    weights = [mix.parse("probabilities", w) for w in mix.element.get("probabilities", "").split()]
    if weights and len(weights) != len(names):
        mix.refuse(f"has {len(names)} {tag}s and {len(weights)} probabilities; give one for each")
    weights = weights or [table[n].number("probability", 1) if n in table else 1 for n in names]
    members: list[tuple[Entry | str, float]] = list(zip(names, weights, strict=True))
    return members + [
        (child.element.get("refId") or child, child.number("probability", 1))
        for child in mix.children(tag)
    ]


def _resolve(
    member: Entry | str, tag: str, table: dict[str, Entry], user: Entry, stream: random.Random
) -> Entry | str:
    """Draw through distributions until an element is reached, or an id that no file defines."""
    for _ in range(_MAX_NESTING):
        member = table.get(member, member) if isinstance(member, str) else member
        if isinstance(member, str) or member.element.tag == tag:
            return member
        members = _members(member, tag, table)
        if not sum(weight for _, weight in members):
            member.refuse("has no member with a probability above 0")
        member = stream.choices(members, [weight for _, weight in members])[0][0]
    raise user.refuse(f"its {tag} distributions contain each other; list the {tag}s themselves")


def _draw_type(
    files: RouteFiles, name: str, user: Entry, stream: random.Random
) -> tuple[str, Body | None]:
    kind = _resolve(name, "vType", files.types, user, stream)
    if isinstance(kind, str):
        if kind not in BUILT_IN_TYPES:
            user.refuse(
                f"the type {quoted(kind)} is not defined; name its file with --additional"
                + (f", or {suggestion(kind, files.types)}" if files.types else "")
            )
        return BUILT_IN_TYPES[kind], MOTOR_CLASSES.get(BUILT_IN_TYPES[kind])
    usual_class = BUILT_IN_TYPES.get(kind.element.get("id", ""), "passenger")
    vehicle_class = kind.element.get("vClass", usual_class).strip()
    vehicle_class = OLD_NAMES.get(vehicle_class, vehicle_class)
    if (usual := MOTOR_CLASSES.get(vehicle_class)) is None:
        if vehicle_class not in sumo_module("sumolib.net.lane").SUMO_VEHICLE_CLASSES:
            advice = suggestion(vehicle_class, MOTOR_CLASSES)
            kind.refuse(f"unknown vClass {quoted(vehicle_class)}; {advice}")
        return vehicle_class, None
    body = Body(kind.number("length", usual.length), kind.number("width", usual.width))
    if not 0 < min(body) <= max(body) <= MAX_BODY:
        kind.refuse(f"length and width must be above 0 and at most {MAX_BODY:g} m")
    return vehicle_class, body


def _draw_route(files: RouteFiles, user: Entry, stream: random.Random) -> Entry | None:
    inline = user.children("route") + user.children("routeDistribution")
    member = inline[0] if inline else user.element.get("route")
    if member is None:
        return None
    route = _resolve(member, "route", files.routes, user, stream)
    if isinstance(route, str):
        user.refuse(f"the route {quoted(route)} is not defined; {suggestion(route, files.routes)}")
    return route
