"""What the coordinator nodes of one process share."""

from pathlib import Path

from std_msgs.msg import String, UInt32

from ... import msg
from ...conflicts.area import Area
from ...conflicts.compiler.compiler import district_of
from ...protocol.coordinator.journal import Journal
from .. import topics
from ..diagnostics import Diagnostics
from ..launching.deployment import chosen_areas
from ..launching.discovery import ros_home
from ..names import names_parameters
from ..parameters import parameter, scenario_parameters
from ..radio.downlinks import Downlinks
from ..runtime import Runtime


class CoordinatorHost:
    """`areas` are those that this process coordinates, by their numbers in the district."""

    def __init__(self, runtime: Runtime) -> None:
        node = runtime.node
        self.runtime = runtime
        district = district_of(scenario_parameters(node))
        self.names = names_parameters(node, district.scenario)
        self.prefix = self.names.prefix
        listed = parameter(
            node, "areas", "", "In a network: the areas to coordinate, such as 1,4-6; or else all."
        )
        self.areas = chosen_areas(district, listed)
        self._sync = parameter(
            node, "journal_sync", True, "Wait for the disk, so that grants outlive a power cut."
        )
        self._journal = parameter(
            node,
            "journal",
            "",
            "The file that keeps grants over a restart, or `none`. By default it is in ROS_HOME, "
            "and with simulated time there is none.",
        )
        self.diagnostics = Diagnostics(runtime)
        self.downlinks = Downlinks(runtime, self.names)
        self.trips = node.create_publisher(
            msg.Trip, self.prefix + topics.TRIPS, topics.kept(topics.FLEET_DEPTH)
        )
        # The operator must learn of the areas that have namespaces of their own.
        if named := [name for name in district.areas if name]:
            count = node.create_publisher(UInt32, self.prefix + topics.AREAS, topics.kept(1))
            count.publish(UInt32(data=len(named)))
        if testbed := district.scenario.testbed:
            cars = node.create_publisher(String, self.prefix + topics.CARS, topics.kept(1))
            cars.publish(String(data="\n".join(car.id for car in testbed.cars)))

    def open_journal(self, area: Area) -> Journal:
        """Return an area's own journal, which is closed when the process ends."""
        journal = Journal(self._journal_file(area), area.fingerprint, self._sync)
        self.runtime.on_close(journal.close)
        return journal

    def _journal_file(self, area: Area) -> Path | None:
        if self._journal == "none" or (not self._journal and self.runtime.simulated):
            return None
        if self._journal:
            given = Path(self._journal).expanduser()
            # A rehearsal reads the same parameters, and must leave the real cars' grants alone.
            parts = filter(None, (given.stem, self.names.root.strip("/"), area.name))
            return given.parent / (".".join(parts) + given.suffix)
        domain = self.runtime.node.context.get_domain_id()
        namespace = topics.of_area(self.prefix, area.name).replace("/", "-")
        return ros_home() / f"{domain}{namespace}{area.fingerprint}.sqlite"
