"""What drives each imported vehicle, which decides the fuel or electricity that it uses."""

import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from ...errors import InputError
from ...scenario.reading.spelling import quoted
from ...scenario.scenario import Arrival
from ..xml_input import read_xml
from .tools import add_element

PETROL_CAR = "HBEFA4/PC_petrol_Euro-4"  # SUMO's default
ELECTRIC_CAR = "Energy/default"
NO_MODEL = "Zero/default"


class Powertrain(NamedTuple):
    """The part of a vType that SUMO's models of consumption read."""

    emission_class: str = PETROL_CAR
    attributes: tuple[tuple[str, str], ...] = ()
    params: tuple[tuple[str, str], ...] = ()

    def add_type(self, parent: ET.Element, **more: object) -> None:
        """Append it as a vType."""
        keys = dict(self.attributes, emissionClass=self.emission_class)
        element = add_element(parent, "vType", **more, **keys)
        for key, value in self.params:
            add_element(element, "param", key=key, value=value)


def powertrain_of(emission_class: str, vehicle_type: ET.Element) -> Powertrain:
    """Return a vType's. HBEFA's classes read nothing else, so all types of one class are alike."""
    if emission_class == NO_MODEL and vehicle_type.get("vClass") == "evehicle":
        emission_class = ELECTRIC_CAR
    if emission_class.startswith("HBEFA"):
        return Powertrain(emission_class)
    attributes = tuple(pair for pair in vehicle_type.items() if pair[0] in ("vClass", "mass"))
    params = {each.get("key", ""): each.get("value", "") for each in vehicle_type.iterfind("param")}
    return Powertrain(emission_class, attributes, tuple(params.items()))


class Fleet(NamedTuple):
    """A vehicle that is not listed has the powertrain of the type that is nearest in length."""

    types: Sequence[tuple[float, Powertrain]] = ((0.0, Powertrain()),)  # the commonest first
    vehicles: Mapping[str, int] = {}  # each one's index in `types`

    def powertrain(self, arrival: Arrival) -> Powertrain:
        """Return what drives this vehicle."""
        if arrival.id in self.vehicles:
            return self.types[self.vehicles[arrival.id]][1]
        return min(self.types, key=lambda kind: abs(kind[0] - arrival.body.length))[1]

    def document(self) -> bytes:
        """Return the file that `read_fleet` reads."""
        root = ET.Element("routes")
        for number, (length, powertrain) in enumerate(self.types):
            powertrain.add_type(root, id=f"type{number}", length=length)
        for name, number in self.vehicles.items():
            add_element(root, "vehicle", id=name, type=f"type{number}")
        ET.indent(root)
        return ET.tostring(root, encoding="unicode").encode() + b"\n"


def uniform_fleet(emission_class: str) -> Fleet:
    """Return a fleet in which every vehicle has this class."""
    return Fleet(((0.0, Powertrain(emission_class)),))


def fleet_of(vehicles: Sequence[tuple[Arrival, Powertrain]]) -> Fleet:
    """Return the fleet of these vehicles."""
    users = defaultdict(list)
    for arrival, powertrain in vehicles:
        users[powertrain].append(arrival)
    groups = sorted(users.items(), key=lambda group: -len(group[1]))
    return Fleet(
        [(mode(arrival.body.length for arrival in own), powertrain) for powertrain, own in groups],
        {arrival.id: number for number, (_, own) in enumerate(groups) for arrival in own},
    )


def read_fleet(file: Path) -> Fleet:
    """Read a file of vTypes, and of the vehicles that have them."""
    root, types = ET.fromstring(read_xml(file)[1]), {}
    for element in root.iter("vType"):
        name = element.get("id", "")
        try:
            length = float(element.attrib["length"])
            emission_class = element.attrib["emissionClass"]
        except (KeyError, ValueError):
            raise InputError(
                f"{file}: <vType id={quoted(name)}>: give an emissionClass, and a length in m"
            ) from None
        types[name] = length, powertrain_of(emission_class, element)
    if not types:
        raise InputError(f"{file}: holds no <vType>; import the scenario again")
    numbers, vehicles = {name: number for number, name in enumerate(types)}, {}
    for element in root.iter("vehicle"):
        name, kind = element.get("id", ""), element.get("type", "")
        if kind not in numbers:
            raise InputError(
                f"{file}: <vehicle id={quoted(name)}>: its type {quoted(kind)} is missing; add it"
            )
        vehicles[name] = numbers[kind]
    return Fleet(list(types.values()), vehicles)
