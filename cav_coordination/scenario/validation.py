"""Holds a scenario that was made in Python to the rules of a file, by saving and reading it."""

import logging
import re
import reprlib
import tempfile
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from types import UnionType
from typing import Any, NoReturn, Union, get_args, get_origin, get_type_hints

import numpy as np

from ..errors import InputError
from .reading.saving import save_scenario
from .reading.scenario_file import load_scenario
from .scenario import Scenario

_PLAIN = {
    float: (Real, "a number"),
    int: (Integral, "a whole number"),
    str: (str, "a name"),
    bool: (bool | np.bool_, "True or False"),
}

_log = logging.getLogger(__name__)
_last: list[Scenario] = []  # that passed


def validated(scenario: object) -> Scenario:
    """Return the scenario, with tuples for its lists. Raise InputError where a file would."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario from load_scenario, not {reprlib.repr(scenario)}.")
    passed = next(iter(_last), None)
    try:
        typed: Scenario = _typed(scenario, Scenario, "")
    except InputError as error:
        raise InputError(f"{scenario.name}: {error}") from None
    # A large map takes seconds to read, and runs of it mostly differ in the seed.
    if passed is None or typed.seed < 0 or replace(typed, seed=passed.seed) != passed:
        _read_back(typed)
    _last[:] = [typed]
    return typed


def _read_back(scenario: Scenario) -> None:
    if scenario.arrivals and scenario.demand:
        _log.warning(
            "%s: it has both arrivals and demand, so the arrivals drive. Set arrivals=() or "
            "demand=None.",
            scenario.name,
        )
    reader = logging.getLogger(f"{__package__}.reading")
    level = reader.level
    reader.setLevel(logging.ERROR)  # Its warnings were given when the scenario was loaded.
    with tempfile.TemporaryDirectory() as folder:
        try:
            save_scenario(scenario, file := Path(folder, "scenario.yaml"))
            load_scenario(file)
        except InputError as error:
            raise InputError(f"{scenario.name}: {_without_files(error, file)}") from None
        finally:
            reader.setLevel(level)


def _without_files(error: InputError, file: Path) -> str:
    """The user has not seen these files, so a table's line becomes the index of its row."""

    def place(found: re.Match[str]) -> str:
        table = (found[1] or "").replace("people", "pedestrians")
        return table and table + (f"[{int(found[2]) - 2}]: " if found[2] else ": ")

    stem = re.escape(str(file.with_suffix("")))
    return re.sub(rf"{stem}(?:\.(\w+)\.csv|\.yaml)(?:, line (\d+))?[,:] ", place, str(error))


def _typed(value: Any, kind: Any, key: str) -> Any:
    """Return the value as the annotation `kind` has it; the same object if it is so already."""
    if type(value) is kind and kind in _PLAIN:
        return value
    origin, inner = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        *others, last = sorted(inner, key=lambda each: each is not type(None))
        return value if type(value) in others else _typed(value, last, key)
    if kind in _PLAIN:
        is_fit = isinstance(value, _PLAIN[kind][0]) and (kind is bool or type(value) is not bool)
        return kind(value) if is_fit else _refuse(value, _PLAIN[kind][1], key)
    if origin is tuple and inner:
        return _typed_tuple(value, inner, key)
    if not isinstance(origin, type) or origin is Any:
        return value
    if not isinstance(value, origin):
        _refuse(value, "a dict" if origin is Mapping else _advice(origin, key), key)
    return (
        _typed_mapping(value, inner, key)
        if origin is Mapping
        else _typed_fields(value, origin, key)
    )


def _typed_fields(value: Any, kind: type, key: str) -> Any:
    changes = {
        name: typed
        for name, hint in _hints(kind).items()
        if (typed := _typed(old := getattr(value, name), hint, f"{key}.{name}".lstrip(".")))
        is not old
    }
    if not changes:
        return value
    return value._replace(**changes) if hasattr(kind, "_fields") else replace(value, **changes)


def _typed_tuple(value: Any, kinds: tuple[Any, ...], key: str) -> tuple[Any, ...]:
    is_open = kinds[-1] is ...
    is_row = isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim > 0)
    if not (is_row and (is_open or len(value) == len(kinds))):
        _refuse(value, "a tuple" if is_open else f"a tuple of {len(kinds)}", key)
    items = [_typed(it, kinds[0 if is_open else k], f"{key}[{k}]") for k, it in enumerate(value)]
    is_same = isinstance(value, tuple) and all(a is b for a, b in zip(items, value, strict=True))
    return value if is_same else tuple(items)


def _typed_mapping(value: Any, kinds: tuple[Any, ...], key: str) -> Any:
    """Always a copy, since the caller may change its own after this has passed."""
    return {
        _typed(name, kinds[0], key): _typed(item, kinds[1], f"{key}[{name!r}]")
        for name, item in value.items()
    }


@cache
def _hints(kind: type) -> dict[str, Any]:
    names = [each.name for each in fields(kind)] if is_dataclass(kind) else []
    hints = get_type_hints(kind)
    return {name: hints[name] for name in names or getattr(kind, "_fields", [])}


def _advice(kind: type, key: str) -> str:
    name, keys = f"an object of {kind.__name__}", ", ".join(_hints(kind))
    if not keys:
        return name
    how = (
        f"scenario.{key}._replace(…)" if hasattr(kind, "_fields") else f"replace(scenario.{key}, …)"
    )
    return f"{name}, as from {how} with any of {keys}"


def _refuse(value: object, wanted: str, key: str) -> NoReturn:
    given = f"the function or class {name}" if (name := getattr(value, "__name__", "")) else ""
    text = f"{key}: expected {wanted}, but got {given or reprlib.repr(value)}."
    if callable(value) and key in ("planner", "policy"):
        text += f" Pass it as in simulate(scenario, out, {key}=…)."
    raise InputError(text)
