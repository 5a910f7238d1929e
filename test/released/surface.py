"""What programs can rely on in the checkout that is imported: python surface.py FOLDER

That writes FOLDER/surface.json, and needs ROS. Run `write_files.py FOLDER` first.

A surface is {part: {item: {"has": [...], "needs": [...]}}}. A later one keeps the promise if each
item still has all that it had, and needs nothing more of its user.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import os
import re
import sys
import tempfile
import time
import typing
from enum import Enum
from functools import cached_property
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import cav_coordination
from cav_coordination import api
from cav_coordination.cli.main import _parser
from cav_coordination.importers.sumo.site import read_site
from cav_coordination.planning.planners import ENTRY_POINT_GROUP, planner_names
from cav_coordination.ros.launching.discovery import loopback_environment
from cav_coordination.scenario.reading.scenario_file import builtin_names
from cav_coordination.scenario.reading.yaml_fields import Field

HERE = Path(__file__).resolve().parent
CHECKOUT = Path(cav_coordination.__file__).parents[1]

# What docs/api.md promises of types that are not exported. None stands for every field.
DOCUMENTED = {
    "Problem.gates": ("begin", "end", "opens", "closes"),
    "Problem.leaders.reservation": ("trajectory",),
    "Problem.followers.reservation": ("trajectory",),
    "Problem.limits": None,
    "Problem.path": None,
    "check_record.return": ("kind", "time"),
    "find_violation.return": ("constraint", "detail"),
}


def broken(released, present):
    """Return a line for each promise of one part that is no longer kept."""
    lines = []
    for name, then in released.items():
        if name not in present:
            lines.append(f"{name}: is gone")
            continue
        now = present[name]
        lines += [f"{name}: lost {fact}" for fact in then["has"] if fact not in now["has"]]
        lines += [f"{name}: now needs {fact}" for fact in now["needs"] if fact not in then["needs"]]
    return lines


def _item(has=(), needs=()):
    return {"has": sorted(set(has)), "needs": sorted(set(needs))}


def commands():
    """Return each command's flags and positional arguments, from its parser."""
    return {
        f"cav {name}": _arguments(_subparsers(_parser([name]))[name])
        for name in _subparsers(_parser([]))
    }


def _subparsers(parser):
    return next(a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction))


def _arguments(parser):
    counts = {None: [1], "?": [0, 1], "*": [0, 1, "many"], "+": [1, "many"]}
    positional = [action for action in parser._actions if not action.option_strings]
    has, needs = [], []
    for action in parser._actions:
        names = action.option_strings or [f"argument {positional.index(action) + 1}"]
        for name in names:
            has += [f"{name} taking {n}" for n in counts.get(action.nargs, [action.nargs])]
            has += [f"{name} = {choice}" for choice in action.choices or ()]
        if action.required:
            needs.append(names[0])
    return _item(has, needs)


def python_api():
    """Return the exported names, and the documented attributes that are reached from them."""
    items = {}
    for name in api.__all__:
        value = getattr(api, name)
        if inspect.isclass(value):
            items |= _class_items(name, value)
        else:
            items[name] = _signature(value) if callable(value) else _item()
    items |= _field_tree("Scenario", api.Scenario, items["Scenario"])
    for path, promised in DOCUMENTED.items():
        first, *steps = path.split(".")
        kind = getattr(api, first, None)
        for step in steps:
            kind = kind and _own_type(typing.get_type_hints(kind).get(step))
        if kind:
            names = _attributes(kind) & set(promised or _fields(kind))
            items[path] = _item(f"attribute {name}" for name in names)
    return items


def _signature(function):
    has, needs = [], []
    for index, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            has.append(f"{each.kind.description} parameters")
            continue
        if each.kind is not each.POSITIONAL_ONLY:
            has.append(f"parameter {each.name}")
        if each.kind is not each.KEYWORD_ONLY:
            has.append(f"position {index} for {each.name}")
        if each.default is each.empty:
            needs.append(each.name)
    return _item(has, needs)


def _class_items(name, kind):
    has = [f"base {base.__name__}" for base in kind.__mro__[1:-1] if base.__module__ == "builtins"]
    if issubclass(kind, Enum):
        return {name: _item([*has, *_members(kind)])}
    if issubclass(kind, Exception):
        return {name: _item(has)}
    if dataclasses.is_dataclass(kind):
        has.append("dataclass")
    if issubclass(kind, tuple):
        # One more field would break `length, width = body`.
        has.append(f"unpacking into {len(kind._fields)}")
    items = {f"{name}()": _signature(kind)}
    for attribute in _attributes(kind):
        if inspect.isroutine(method := getattr(kind, attribute, None)) and not isinstance(
            method, cached_property
        ):
            items[f"{name}.{attribute}()"] = _signature(method)
        else:
            has.append(f"attribute {attribute}")
    return items | {name: _item(has)}


def _members(kind):
    return [f"member {name} = {member.value!r}" for name, member in kind.__members__.items()]


def _fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return getattr(kind, "_fields", ())


def _attributes(kind):
    names = {*_fields(kind), *dir(kind)} - {*dir(tuple)}
    if kind is api.Trajectory:
        names |= {*vars(kind.from_pieces([api.Piece(0.0, 1.0, (0.0, 1.0))]))}
    return {name for name in names if not name.startswith("_")}


def _own_type(hint):
    """Return the package's class in a hint such as `tuple[Gate, ...]` or `Demand | None`."""
    if arguments := typing.get_args(hint):
        return next(filter(None, map(_own_type, arguments)), None)
    return hint if getattr(hint, "__module__", "").startswith("cav_coordination") else None


def _field_tree(path, kind, item=None):
    """Return the fields at every depth. Items go by path, so that their classes may be renamed."""
    if issubclass(kind, Enum):
        return {path: _item(_members(kind))}
    items = {path: item or _item(f"attribute {name}" for name in _fields(kind))}
    for name, hint in typing.get_type_hints(kind).items():
        if inner := _own_type(hint):
            items |= _field_tree(f"{path}.{name}", inner)
    return items


def names():
    """Return what is chosen by name."""
    plugged = {entry.name for entry in entry_points(group=ENTRY_POINT_GROUP)}
    project = (CHECKOUT / "pyproject.toml").read_text(encoding="utf-8")
    cmake = (CHECKOUT / "CMakeLists.txt").read_text(encoding="utf-8")
    executables = re.findall(r"^\s*install_executable\((\w+)", cmake, re.M)
    for listed in re.findall(r"foreach\(\w+ ([\w\s]+)\)\s*install_executable", cmake):
        executables += listed.split()

    def keys_of(table):
        lines = project.partition(f"[{table}]\n")[2].partition("\n[")[0]
        return _item(re.findall(r"^([\w-]+) *=", lines, re.M))

    return {
        "scenarios": _item(builtin_names()),
        "planners": _item(set(planner_names()) - plugged),
        "plug-in groups": _item([ENTRY_POINT_GROUP]),
        "scripts": keys_of("project.scripts"),
        "extras": keys_of("project.optional-dependencies"),
        "ROS executables": _item(executables),
    }


def scenario_keys():
    """Return the keys that the reader allows and demands, in each block of the stored scenarios."""
    items, mapping = {}, Field.mapping

    def note(field, keys=None, required=()):
        # The keys of a volume are path ids.
        if keys is not None and field.key != "demand.volume":
            block = re.sub(r"\[\d+\]|(?<=^sumo\.links)\..*", "[]", field.key) or "top level"
            items[block] = _item(keys, required)
        return mapping(field, keys, required)

    with patch.object(Field, "mapping", note):
        for file in sorted(HERE.glob("*/*.yaml")):
            read_site(file, api.load_scenario(file))
    return items


def messages():
    """Return the fields and constants of each message, and of each service's two halves."""
    items = {}
    for file in [*CHECKOUT.glob("msg/*.msg"), *CHECKOUT.glob("srv/*.srv")]:
        halves = re.split(r"^---.*", file.read_text(encoding="utf-8"), flags=re.M)
        suffixes = [""] if file.suffix == ".msg" else [" request", " response"]
        for suffix, text in zip(suffixes, halves, strict=True):
            lines = re.findall(r"^[ \t]*([^#\s]+)[ \t]+(\w+)[ \t]*(?:=([^#\n]*))?", text, re.M)
            items[file.name + suffix] = _item(
                f"{kind} {name}" + (value and f" = {value.strip()}") for kind, name, value in lines
            )
    return items


def launch_files():
    """Return each launch file's arguments. They are read, as `launch` may not be installed."""
    return {file.name: _item(_keys(file, "ARGUMENTS")) for file in CHECKOUT.glob("launch/*.py")}


def _keys(file, table):
    """Return the keys of a module's dict, with those of the imported dicts that it unpacks."""
    imported, keys = {}, []
    for node in ast.parse(Path(file).read_text(encoding="utf-8")).body:
        match node:
            case ast.ImportFrom(module=module, names=aliases):
                imported |= {each.asname or each.name: f"{module}.{each.name}" for each in aliases}
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value) if (
                name == table
            ):
                for key, entry in zip(value.keys, value.values, strict=True):
                    if key is not None:
                        keys.append(key.value)
                        continue
                    first, dot, rest = ast.unparse(entry).partition(".")
                    module, _, other = (imported[first] + dot + rest).rpartition(".")
                    keys += _keys(find_spec(module).origin, other)
    return keys


def nodes(bench, folder, is_enough):
    """Start each node in each of its roles, and return its parameters, topics and services.

    Some appear only once others are heard, so this looks until `is_enough(items)`.
    """
    from rcl_interfaces.srv import ListParameters
    from visualization_msgs.msg import MarkerArray

    road = folder / "road.yaml"
    road.write_text(
        "layout: {paths: [{id: east, points: [[0, 0], [200, 0]], zone_start: 100}]}\n"
        "demand: {volume: 60, duration: 3600}\n"
    )
    simulated = {"scenario": str(road), "use_sim_time": True}
    cars = {"scenario": str(min(HERE.glob("*/testbed.yaml"))), "use_sim_time": True}
    bench.start("clock")
    bench.start("coordinator", discovery_time=0.0, **simulated)
    bench.start("demand", **simulated)
    bench.start("fleet", count=1, **simulated)
    bench.start("visualizer", **simulated)
    bench.start("recorder", out=str(folder / "run"), **simulated)
    bench.start("vehicle", "/on_duty", **simulated)
    bench.start("vehicle", "/alone", path="east", trips=0, **simulated)
    bench.start("vehicle", "/red", **cars)
    bench.start("stand_in", cars="red", **cars)
    bench.start("recorder", "/cars", out=str(folder / "cars"), **cars)
    # The visualizer listens only while it is watched.
    bench.listen(MarkerArray, "/intersection/markers")

    clients, asked, parameters, items = {}, {}, {}, {}
    enough = False

    def note(name, call):
        # That one is rclpy's, and not in every distribution.
        own = {*call.result().result.names} - {"start_type_description_service"}
        parameters[name] = {f"parameter {each}" for each in own}

    def look():
        nonlocal enough
        items.clear()
        for name, facts in _graph(bench.node).items():
            items[name] = _item(facts | parameters.get(name, set()))
            if name not in clients:
                clients[name] = bench.node.create_client(ListParameters, f"{name}/list_parameters")
            if clients[name].service_is_ready() and time.monotonic() > asked.get(name, 0.0) + 0.5:
                asked[name] = time.monotonic()
                call = clients[name].call_async(ListParameters.Request())
                call.add_done_callback(lambda call, name=name: note(name, call))
        enough = is_enough(items)

    bench.until(lambda: enough, look)
    return items


def _graph(observer):
    from rclpy.node import NodeNameNonExistentError

    graph = {}

    def facts_of(namespace, name):
        return graph.setdefault(f"{namespace.rstrip('/')}/{name}", set())

    for topic, _ in observer.get_topic_names_and_types():
        if topic in ("/rosout", "/parameter_events"):
            continue
        # Each has the quality of service that matches the most peers, and so must keep it.
        for verb, ends, matching in (
            ("publishing", observer.get_publishers_info_by_topic, ("RELIABLE", "TRANSIENT_LOCAL")),
            ("taking", observer.get_subscriptions_info_by_topic, ("BEST_EFFORT", "VOLATILE")),
        ):
            for end in ends(topic):
                qos = {end.qos_profile.reliability.name, end.qos_profile.durability.name}
                facts_of(end.node_namespace, end.node_name).update(
                    f"{verb} {topic} as {how}" for how in (end.topic_type, *qos & {*matching})
                )
    for name, namespace in observer.get_node_names_and_namespaces():
        try:
            services = observer.get_service_names_and_types_by_node(name, namespace)
        except NodeNameNonExistentError:
            continue
        facts_of(namespace, name).update(
            f"serving {service} as {kind}"
            for service, (kind, *_) in services
            if not kind.startswith(("rcl_interfaces/", "type_description_interfaces/"))
        )
    del graph[observer.get_fully_qualified_name()]
    return {name: facts for name, facts in graph.items() if "UNKNOWN" not in name}


PARTS = {
    "commands": commands,
    "python api": python_api,
    "names": names,
    "scenario keys": scenario_keys,
    "messages": messages,
    "launch files": launch_files,
}


def write_surface(file):
    os.environ.update(loopback_environment())
    sys.path.append(str(HERE.parent / "support"))
    from ros_bench import open_bench

    last, changed = {}, time.monotonic()

    def has_settled(items):
        nonlocal last, changed
        answered = sum("parameter use_sim_time" in item["has"] for item in items.values())
        if items != last or answered < len(bench.supervisor.running):
            last, changed = dict(items), time.monotonic()
        return time.monotonic() > changed + 15

    surface = {part: extract() for part, extract in PARTS.items()}
    with tempfile.TemporaryDirectory() as scratch, open_bench(Path(scratch)) as bench:
        surface["nodes"] = nodes(bench, Path(scratch), has_settled)
    with file.open("x") as stream:
        stream.write(json.dumps(surface, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    write_surface(Path(sys.argv[1]) / "surface.json")
