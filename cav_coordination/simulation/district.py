"""The radio of a whole district: a cell for each area, and vehicles that pass between them."""

import re
from collections.abc import Callable
from functools import partial

from ..conflicts.intersection import Intersection
from ..conflicts.network.district import District
from ..errors import InputError
from ..protocol.messages import Decision, Proposal, Snapshot, Status
from ..protocol.vehicle.network.link import Link
from ..protocol.vehicle.network.traveller import Traveller
from .cell import Cell, Port
from .network import Network
from .station import Station


class DistrictNetwork(Network):
    """Its actors are travellers. Each is in range of the areas to which it has a link."""

    def __init__(
        self,
        district: District,
        whole: Intersection,
        origin: float,
        after_step: Callable[[Station], None],
    ) -> None:
        scenario = district.scenario
        if scenario.policy != "first_come":
            raise InputError(
                f"{scenario.name}: policy: a network takes first_come alone; use that."
            )
        for fault in scenario.faults:
            if re.fullmatch(r"area\d+", fault.target) and fault.target not in district.areas:
                raise InputError(
                    f"{scenario.name}: faults: there is no {fault.target}; the network has area1 "
                    f"to area{len(district.areas)}, which a run's report shows on the map."
                )
        self.district = district
        self._links: dict[Station, dict[Link, Port]] = {}
        super().__init__(whole, origin, after_step)

    def _start_cells(self) -> dict[str, Cell]:
        seed, areas = self.district.scenario.seed, self.district.areas
        return {name: Cell(area, self, f"{seed} {name}") for name, area in areas.items()}

    def _connect(self, station: Station) -> None:
        self._links[station] = {}

    def _disconnect(self, station: Station) -> None:
        for link, port in self._links.pop(station).items():
            self.cells[link.area.name].disconnect(port)

    def _speak(self, station: Station) -> None:
        traveller, ports = station.actor, self._links[station]
        assert isinstance(traveller, Traveller)
        sent: dict[Link, list[Proposal | Status]] = {}
        for link, message in traveller.exchange(self.now + station.offset):
            sent.setdefault(link, []).append(message)
        station.status = traveller.last_status
        for link in [link for link in ports if link not in traveller.links]:
            self.cells[link.area.name].disconnect(ports.pop(link))
        for link, messages in sent.items():
            cell = self.cells[link.area.name]
            if link not in ports:
                ports[link] = cell.connect(Port(station, partial(self._hear_by, link)))
            cell.send(ports[link], messages, link.path)

    def _hear_by(self, link: Link, station: Station, message: Snapshot | Decision) -> None:
        traveller = station.actor
        assert isinstance(traveller, Traveller)
        traveller.hear(link, message, self.now + station.offset)
        if traveller.wake_time - station.offset < station.scheduled:
            self.wake(station)
