"""A `layout` that is a network: either `nodes` and `roads`, or `lanes`, each with its `routes`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, permutations

from ...motion.limits import Body
from ...road.graph import Drawing, Lane, LaneGraph, Road, Route
from ...road.path import Point
from ...road.sketch import Sketch, TooShort
from ...road.streets import NoWay, StreetMap
from .layout import MAX_LENGTH, check_levels, gap_between, read_line, read_point, read_zone_end
from .sections import MAX_SPEED, read_body
from .spelling import quoted, suggestion
from .yaml_fields import Field

_ANY_LAYOUT = "crossings", "streets"
SKETCH_KEYS = ("nodes", "roads", "routes", "largest", "lane_width", "left_hand", *_ANY_LAYOUT)
LANE_KEYS = ("lanes", "routes", "largest", *_ANY_LAYOUT)
MAX_LANES, MAX_ROUTES, MAX_NODES = 100_000, 20_000, 1000

_MOST_LANES_ABREAST = 8
_LANE_WIDTH = 1.95  # in widths of the usual vehicle
_JOINT = 1e-6  # metres


def read_network(field: Field, usual: Body) -> LaneGraph:
    """Return the network, for a scenario with this usual vehicle."""
    is_sketch = "lanes" not in field.mapping()
    required = ("nodes", "roads") if is_sketch else ("lanes", "routes")
    keys = field.mapping(SKETCH_KEYS if is_sketch else LANE_KEYS, required)
    largest = read_body(keys["largest"], usual) if "largest" in keys else usual
    largest = Body(*map(max, largest, usual))
    graph = _sketched(keys, usual, largest) if is_sketch else _listed(keys, largest)
    for route in graph.routes:
        if not usual.width < (left := graph.length_of(route)) <= MAX_LENGTH:
            keys.get("routes", field).refuse(
                f"the route {quoted(route.id)} is {left:g} m long; check its skip and short, and "
                f"keep it between {usual.width:g} and {MAX_LENGTH:g} m"
            )
    return _with_zones(graph, field)


def _with_zones(graph: LaneGraph, layout: Field) -> LaneGraph:
    routes, stated, ends = [], zone_start_fields(layout), _stated(layout, "zone_end")
    for route in graph.routes:
        given = stated.get(route.id)
        start = None if given is None else given.number(least=0)
        end, length = None, graph.length_of(route)
        if given and start is not None and start >= length:
            given.refuse(f"{start:g} m leaves no control zone on a route of {length:g} m")
        if route.id in ends:
            if start is None:
                ends[route.id].refuse("a route needs a `zone_start` beside it; add one")
            end = read_zone_end(ends[route.id], start, length)
        routes.append(route._replace(zone_start=start, zone_end=end))
    return replace(graph, routes=tuple(routes))


def zone_start_fields(layout: Field) -> dict[str, Field]:
    """Return each `zone_start` that a layout states, by the id of its path or route."""
    return _stated(layout, "zone_start")


def _stated(layout: Field, key: str) -> dict[str, Field]:
    keys = layout.mapping() if layout.is_mapping else {}
    entries = keys["routes"].mapping() if "routes" in keys else {}
    if "paths" in keys and keys["paths"].is_list:
        entries = {item.mapping()["id"].name(): item for item in keys["paths"].items()}
    stated = {name: entry.mapping() for name, entry in entries.items() if entry.is_mapping}
    return {name: keys[key] for name, keys in stated.items() if key in keys}


def read_trim(keys: Mapping[str, Field]) -> tuple[float, float]:
    """Return a route's `skip` and `short`."""
    skip, short = (keys[end].number(least=0) if end in keys else 0.0 for end in ("skip", "short"))
    return skip, short


def _routes(field: Field, key: str) -> Mapping[str, tuple[list[Field], float, float]]:
    """Return each route's list, and the metres that it leaves out at its start and at its end."""
    routes = {}
    if not 0 < len(entries := field.mapping()) <= MAX_ROUTES:
        field.refuse(f"give from 1 to {MAX_ROUTES:,} routes, each as 'name: [...]'")
    for name, entry in entries.items():
        known = key, "skip", "short", "zone_start", "zone_end"
        keys = entry.mapping(known, (key,)) if entry.is_mapping else {key: entry}
        skip, short = read_trim(keys)
        routes[name] = keys[key].items() or entry.refuse("the list is empty"), skip, short
    return routes


def _listed(keys: Mapping[str, Field], largest: Body) -> LaneGraph:
    lanes: dict[str, Lane] = {}
    for item in (listed := keys["lanes"].items(MAX_LANES)):
        given = item.mapping(("id", "points", "speed", "heights"), required=("id", "points"))
        line = read_line(given["id"].name(), given["points"], given.get("heights"))
        if line.id in lanes:
            item.refuse(f"the id {quoted(line.id)} is used twice; rename one")
        speed = given["speed"].number(above=0, most=MAX_SPEED) if "speed" in given else None
        lanes[line.id] = Lane(line.id, line.points, speed, line.heights)
    check_levels(listed, [lane.line for lane in lanes.values()])
    routes = []
    for name, (items, skip, short) in _routes(keys["routes"], "lanes").items():
        names = tuple(item.choice(lanes) for item in items)
        for (before, lane), item in zip(pairwise(names), items[1:], strict=True):
            if (gap := gap_between(lanes[before].line, lanes[lane].line)) > _JOINT:
                item.refuse(f"{quoted(lane)} begins {gap:.4g} m from the end of the lane before it")
        routes.append(Route(name, names, skip, short))
    return LaneGraph(tuple(lanes.values()), tuple(routes), largest)


def _sketched(keys: Mapping[str, Field], usual: Body, largest: Body) -> LaneGraph:
    nodes = _nodes(keys["nodes"])
    roads = [_road(item, nodes) for item in keys["roads"].items(MAX_LANES)]
    width = _LANE_WIDTH * usual.width
    if "lane_width" in keys:
        width = keys["lane_width"].number(above=0, most=MAX_LENGTH)
    left_hand = "left_hand" in keys and keys["left_hand"].truth()
    try:
        sketch = Sketch(nodes, roads, width, left_hand)
    except TooShort as error:
        one, two = map(quoted, error.args)
        keys["nodes"].refuse(
            f"the junctions at {one} and {two} leave no road between them; move the two apart, "
            "or make the angles between their roads wider"
        )
    street_map = StreetMap(sketch.streets, sketch.turns, usual, largest)
    ways = {}
    if "routes" in keys:
        for name, (items, skip, short) in _routes(keys["routes"], "through").items():
            through = [item.choice(nodes) for item in items]
            try:
                ways[name] = sketch.way(through)
                street_map.add_route(name, ways[name], skip, short)
            except NoWay:
                items[0].refuse("no road leads past these nodes without a U-turn; give two or more")
    elif len(sketch.ends) ** 2 > MAX_ROUTES:
        keys["roads"].refuse(f"{len(sketch.ends)} ends make too many routes; list them in `routes`")
    else:
        for ends in permutations(sketch.ends, 2):
            with suppress(NoWay):
                ways[name := "-".join(ends)] = sketch.way(ends)
                street_map.add_route(name, ways[name])
    graph = street_map.graph()
    if not graph.routes:
        keys["roads"].refuse("no road leads from one end of the map to another; add `routes`")
    return replace(graph, drawing=Drawing(nodes, roads, width, left_hand, ways))


def _nodes(field: Field) -> dict[str, Point]:
    nodes: dict[str, Point] = {}
    if len(entries := field.mapping()) > MAX_NODES:
        field.refuse(f"has {len(entries)} nodes; the limit is {MAX_NODES}")
    for name, entry in entries.items():
        point = read_point(entry)
        if "-" in name:
            entry.refuse("a hyphen joins two nodes in the names of routes; rename this node")
        if point in nodes.values():
            entry.refuse("another node is at the same place; delete one")
        nodes[name] = point
    return nodes


def _road(item: Field, nodes: Mapping[str, Point]) -> Road:
    keys = item.mapping(Road._fields, ("through",)) if item.is_mapping else {"through": item}
    through = tuple(each.name() for each in keys["through"].items())
    for name in through:
        if name not in nodes:
            keys["through"].refuse(f"unknown node {quoted(name)}; {suggestion(name, nodes)}")
    if len(through) < 2 or any(one == two for one, two in pairwise(through)):
        keys["through"].refuse("list two or more nodes, each different from the one before")
    lanes = keys["lanes"].integer(least=1) if "lanes" in keys else 1
    if lanes > _MOST_LANES_ABREAST:
        keys["lanes"].refuse(f"the limit is {_MOST_LANES_ABREAST} for each direction")
    speed = keys["speed"].number(above=0, most=MAX_SPEED) if "speed" in keys else None
    return Road(through, lanes, "one_way" in keys and keys["one_way"].truth(), speed)
