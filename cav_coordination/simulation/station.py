"""A vehicle as the simulated radio knows it."""

import math
from dataclasses import dataclass, field

from ..protocol.radio.vehicle_end import VehicleEnd
from ..protocol.vehicle.actor import Actor, Contact


@dataclass(eq=False)
class Port:
    """A station's radio for one of its links."""

    station: "Station"
    link: Contact
    radio: VehicleEnd | None = None  # where messages travel as frames


@dataclass(eq=False)
class Station:
    """An actor in radio range, whose clock is `offset` ahead of the coordinators'."""

    actor: Actor
    offset: float = 0.0
    scheduled: float = math.inf
    asleep_until: float = -math.inf  # before this it neither steps nor hears
    ports: dict[Contact, Port] = field(default_factory=dict)
