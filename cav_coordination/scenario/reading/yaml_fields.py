"""YAML as fields that know their place in the file.

Scalars stay text until a reader asks for a type, so `1e3` and `"2.5"` are numbers, and the ids
`no` and `010` are not turned into False and 8.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import yaml

from ...errors import InputError
from .spelling import parse_number, quoted, suggestion, tidy_name
from .text import MEGABYTE, read_text

MAX_BYTES = 16 * MEGABYTE
MAX_VALUES = 1_000_000  # with aliases expanded
MAX_DEPTH = 32
MAX_NAME_LENGTH = 200

_KEY = re.compile(r"[^.\[\]]+(\.[^.\[\]]+|\[[0-9]{1,9}\]){0,32}")
_NULLS = ("", "~", "null", "Null", "NULL")
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class _Node(NamedTuple):
    value: str | list[_Node] | dict[str, _Node] | None
    line: int
    size: int = 1
    height: int = 0
    option: str = ""  # that gave the value, in place of the file


class Override(NamedTuple):
    """A value in YAML for a key such as `radio.loss` or `faults[0].at`, and who asks for it."""

    key: str
    value: str
    option: str


@dataclass(frozen=True)
class Field:
    """A value, with the file and the key that an error must name."""

    source: str
    key: str
    _node: _Node

    @property
    def is_list(self) -> bool:
        """Whether the value is a list."""
        return isinstance(self._node.value, list)

    @property
    def is_mapping(self) -> bool:
        """Whether the value has keys."""
        return isinstance(self._node.value, dict)

    @property
    def option(self) -> str:
        """The option that gave the value, if one did."""
        return self._node.option

    @property
    def place(self) -> str:
        """The file and line, or else the option, and the key."""
        where = self.option or f"{self.source}, line {self._node.line}"
        return f"{where}: {self.key}" if self.key else where

    def overridden(self, override: Override) -> Field:
        """Return this document with one value set."""
        key, text, option = override
        if not _KEY.fullmatch(key):
            raise InputError(f"{option}: expected KEY=VALUE, as in headway.rear_end=1.5")
        try:
            values = _Composer(option, yaml.parse(text, yaml.SafeLoader), option).documents()
        except yaml.YAMLError:
            raise InputError(f"{option}: the value is not valid YAML; check brackets") from None
        if len(values) != 1:
            raise InputError(f"{option}: give one value")
        steps = re.findall(r"\[\d+\]|[^.\[]+", key)
        return Field(self.source, self.key, _with_value(self._node, steps, values[0]))

    def refuse(self, problem: str) -> NoReturn:
        """Raise an InputError about this value."""
        raise InputError(f"{self.place}: {problem}") from None

    def text(self) -> str:
        """Return a single value as it was typed."""
        value = self._node.value
        if not isinstance(value, str) or not value.strip():
            self.refuse("expected a single value" if value else "has no value; give one")
        return value.strip()

    def name(self) -> str:
        """Return an id."""
        name = tidy_name(self.text())
        if len(name) > MAX_NAME_LENGTH:
            self.refuse(f"longer than the limit of {MAX_NAME_LENGTH} characters")
        return name

    def choice(self, choices: Collection[str]) -> str:
        """Return one of `choices`."""
        name = self.name()
        if name not in choices:
            self.refuse(f"unknown value {quoted(name)}; {suggestion(name, choices)}")
        return name

    def number(
        self, *, above: float | None = None, least: float | None = None, most: float | None = None
    ) -> float:
        """Return a finite number within the bounds."""
        text = self.text()
        try:
            value = parse_number(text)
        except ValueError as error:
            self.refuse(str(error))
        if above is not None and value <= above:
            self.refuse(f"must be above {above:g}, not {value:g}")
        if least is not None and value < least:
            self.refuse(f"must be at least {least:g}, not {value:g}")
        if most is not None and value > most:
            self.refuse(f"must be at most {most:g}, not {value:g}")
        return value

    def truth(self) -> bool:
        """Return true or false."""
        if self.text().lower() not in _TRUTHS:
            self.refuse(f"expected true or false, not {quoted(self.text())}")
        return _TRUTHS[self.text().lower()]

    def integer(self, least: int = 0) -> int:
        """Return a whole number."""
        text = self.text()
        if text.isascii() and text.isdigit() and len(text) < 40 and int(text) >= least:
            return int(text)
        value = self.number(least=least)
        if not value.is_integer():
            self.refuse(f"must be a whole number, not {value:g}")
        return int(value)

    def items(self, most: int = MAX_VALUES) -> list[Field]:
        """Return the entries of a list."""
        value = self._node.value
        if not isinstance(value, list):
            self.refuse("expected a list: [a, b], or lines that begin with '- '")
        if len(value) > most:
            self.refuse(f"has {len(value)} entries; the limit is {most}")
        return [Field(self.source, f"{self.key}[{i}]", node) for i, node in enumerate(value)]

    def numbers(self, *names: str) -> list[float]:
        """Return a list of exactly as many numbers as there are `names`."""
        if not self.is_list or len(self.items()) != len(names):
            self.refuse(f"expected [{', '.join(names)}], with points for decimals")
        return [item.number() for item in self.items()]

    def mapping(
        self, keys: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, Field]:
        """Return the entries by key. An empty value counts as a mapping without keys."""
        value = {} if self._node.value is None else self._node.value
        if not isinstance(value, dict):
            expected = f" ({', '.join(keys)})" if keys else ""
            self.refuse(f"expected keys with values{expected}, each written as 'key: value'")
        prefix = f"{self.key}." if self.key else ""
        fields = {key: Field(self.source, prefix + key, node) for key, node in value.items()}
        for key, field in fields.items():
            if key.isdigit() and value[key].value is None:
                field.refuse("a decimal comma splits a number inside {...}; use a point")
            if keys is not None and key not in keys:
                advice = "put a space after the colon" if ":" in key else suggestion(key, keys)
                field.refuse(f"unknown key; {advice}")
        for key in required:
            if key not in fields:
                self.refuse(f"the key {key!r} is missing; add it")
        return fields

    def settings(
        self, bounds: Mapping[str, Mapping[str, float]], required: Collection[str] = ()
    ) -> dict[str, float]:
        """Return the numbers by key. `bounds` has the arguments of `number` for each known key."""
        keys = self.mapping(bounds, required)
        return {key: field.number(**bounds[key]) for key, field in keys.items()}

    def is_empty(self) -> bool:
        """Tell whether the key was written without a value, or with null."""
        return self._node.value is None


def _with_value(node: _Node | None, steps: list[str], value: _Node) -> _Node:
    if not steps:
        return value
    step, old = steps[0], node.value if node else None
    if node and isinstance(old, list) and step.startswith("[") and int(step[1:-1]) < len(old):
        at = int(step[1:-1])
        inner = _with_value(old[at], steps[1:], value)
        return node._replace(value=[*old[:at], inner, *old[at + 1 :]])
    if isinstance(old, list) or step.startswith("["):
        has = f"a list of {len(old)}, counted from [0]" if isinstance(old, list) else "no list"
        raise InputError(f"{value.option}: before {quoted(step)} the scenario has {has}")
    if not (node and isinstance(old, dict)):
        node, old = value, {}
    return node._replace(value=old | {step: _with_value(old.get(step), steps[1:], value)})


def read_yaml(path: Path) -> Field:
    """Return the one document in a YAML file."""
    source, text = str(path), read_text(path, MAX_BYTES).replace("\u00a0", " ")
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        documents = _Composer(source, yaml.parse(text, loader)).documents()
    except yaml.YAMLError as error:
        raise InputError(_syntax_message(source, text, error)) from None
    if not documents:
        raise InputError(f"{source}: the file is empty")
    if len(documents) > 1:
        raise InputError(f"{source}, line {documents[1].line}: a second document; keep only one")
    return Field(source, "", documents[0])


def _syntax_message(source: str, text: str, error: yaml.YAMLError) -> str:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return f"{source}: not valid YAML: {str(error).splitlines()[0]}"
    line = "".join(text.split("\n")[mark.line : mark.line + 1])
    advice = "indent with spaces, not tabs" if "\t" in line else "check indentation and brackets"
    return f"{source}, line {mark.line + 1}: not valid YAML: {error.problem}; {advice}"  # type: ignore[attr-defined]


class _Composer:
    """Builds nodes from parser events, counting what aliases would expand to.

    `yaml.compose` would build the whole tree before any limit could be checked.
    """

    def __init__(self, source: str, events: Iterator[Any], option: str = "") -> None:
        self._source, self._option = source, option
        self._events = events
        self._anchors: dict[str, _Node] = {}
        self._values = 0

    def documents(self) -> list[_Node]:
        starts = (event for event in self._events if isinstance(event, yaml.NodeEvent))
        nodes = [self._node(event, 0) for event in starts]
        return [node for node in nodes if node.value is not None]

    def _refuse(self, line: int, problem: str) -> NoReturn:
        raise InputError(f"{self._source}, line {line}: {problem}")

    def _count(self, values: int, depth: int, line: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            self._refuse(line, f"more than the limit of {MAX_VALUES:,} values, aliases expanded")
        if depth > MAX_DEPTH:
            self._refuse(line, f"nested deeper than the limit of {MAX_DEPTH} levels")

    def _node(self, event: Any, depth: int) -> _Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self._refuse(line, f"the alias *{event.anchor} has no finished anchor before it")
            node = self._anchors[event.anchor]
            self._count(node.size, depth + node.height, line)
            return node
        self._count(1, depth, line)
        if isinstance(event, yaml.ScalarEvent):
            node = _Node(None if not event.style and event.value in _NULLS else event.value, line)
        else:
            children = []
            while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
                children.append(self._node(child, depth + 1))
            is_list = isinstance(event, yaml.SequenceStartEvent)
            node = _Node(
                children if is_list else self._pairs(children),
                line,
                1 + sum(child.size for child in children),
                1 + max((child.height for child in children), default=0),
            )
        if self._option:
            node = node._replace(option=self._option)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _pairs(self, children: list[_Node]) -> dict[str, _Node]:
        own: dict[str, _Node] = {}
        merged: dict[str, _Node] = {}
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                self._refuse(key.line, "a key must be a name")
            name = tidy_name(key.value)
            if name == "<<":
                for part in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(part.value, dict):
                        self._refuse(key.line, "only keys with values can be merged with <<")
                    merged = {**part.value, **merged}
            elif name in own and not (name.isdigit() and value.value is None):
                self._refuse(key.line, f"the key {quoted(name)} appears twice; keep one")
            else:
                own[name] = value._replace(line=key.line)
        return {**merged, **own}
