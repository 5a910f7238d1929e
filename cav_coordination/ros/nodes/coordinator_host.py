"""What the coordinator nodes of one process share."""

import json
from dataclasses import replace
from pathlib import Path

from std_msgs.msg import String, UInt32

from ...conflicts.area import Area
from ...conflicts.compiler.compiler import district_of
from ...policies.guard import OwnPolicy
from ...policies.registry import policy_for_run
from ...protocol.coordinator.journal import Journal
from .. import topics
from ..launching.deployment import chosen_areas
from ..launching.discovery import ros_home
from ..parameters import parameter
from ..radio.downlinks import Downlinks
from ..runtime import Runtime
from .host import Host


class CoordinatorHost(Host):
    """`areas` are those that this process coordinates, by their numbers in the district."""

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self.scenario = replace(self.scenario, policy=policy_for_run(self.scenario.policy))
        self._told: set[str] = set()
        if isinstance(self.scenario.policy, OwnPolicy):
            self._failures = self.publisher(topics.POLICY_FAILURES)
        node, district = self.node, district_of(self.scenario)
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
        self.downlinks = Downlinks(runtime, self.names)
        self.trips = self.publisher(topics.TRIPS)
        # The operator must learn of the areas that have namespaces of their own.
        if named := [name for name in district.areas if name]:
            count = node.create_publisher(UInt32, self.prefix + topics.AREAS, topics.kept(1))
            count.publish(UInt32(data=len(named)))
        if testbed := district.scenario.testbed:
            cars = node.create_publisher(String, self.prefix + topics.CARS, topics.kept(1))
            cars.publish(String(data="\n".join(car.id for car in testbed.cars)))

    def tell_of_failure(self, area: str) -> None:
        """Say so once, if a plug-in policy has failed in an area."""
        policy = self.scenario.policy
        if isinstance(policy, OwnPolicy) and area in policy.failures.keys() - self._told:
            self._told.add(area)
            self._failures.publish(String(data=json.dumps([area, *policy.failures[area]])))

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
