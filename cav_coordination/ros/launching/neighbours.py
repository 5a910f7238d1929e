"""Before a simulated run starts: whom it would disturb. Nothing here imports ROS."""

import json
import os
import socket
import subprocess
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from ...errors import InputError
from ...scenario.scenario import Scenario
from .deployment import SIMULATION, RunOptions, namespace_of
from .discovery import processes_in
from .supervisor import python_running


@contextmanager
def room_for(
    scenario: Scenario, options: RunOptions, domain: int, environment: Mapping[str, str]
) -> Iterator[None]:
    """Keep other runs out. Raise InputError if this one would meet real nodes or another run."""
    needs = ["/" + options.intersection.strip("/"), *(() if options.wall_clock else ["/clock"])]
    needs += [namespace_of(car.id) for car in scenario.testbed.cars] if scenario.testbed else []
    with ExitStack() as stack:
        # A run that is still starting has no nodes to be found by. These names vanish with it.
        for name in set(needs) if sys.platform == "linux" else ():
            try:
                claim = stack.enter_context(socket.socket(socket.AF_UNIX))
                claim.bind(f"\0cav_coordination {domain} {zlib.crc32(name.encode())}")
            except OSError:
                raise InputError(
                    f"ROS_DOMAIN_ID: another simulated run has {name} in domain {domain}. "
                    "Wait for it to end, or choose another domain."
                ) from None
        if processes_in(domain) or not environment:
            _refuse_neighbours(scenario, options, domain, environment)
        yield


def _refuse_neighbours(
    scenario: Scenario, options: RunOptions, domain: int, environment: Mapping[str, str]
) -> None:
    publishers = _publishers({**os.environ, **environment, "ROS_DOMAIN_ID": str(domain)})
    prefix = f"/{options.intersection.strip('/')}".rstrip("/")

    def found_on(*topics: str) -> list[str]:
        names = (f"{root}{prefix}/{topic}" for root in ("", SIMULATION) for topic in topics)
        return [node for name in names for node in publishers.get(name, [])]

    found = {
        "a coordinator": found_on("windows", "areas"),
        "a vehicle": found_on("radio/up", "statuses"),
        "another simulation's clock": None if options.wall_clock else publishers.get("/clock"),
    }
    for car in scenario.testbed.cars if scenario.testbed else ():
        home = SIMULATION + namespace_of(car.id)
        found[f"a part of the simulated {car.id}"] = [
            *publishers.get(f"{home}/trail", []),
            *publishers.get(f"{home}/true_trail", []),
        ]
    for what, nodes in found.items():
        if nodes:
            raise InputError(
                f"ROS_DOMAIN_ID: {nodes[0]} is running in domain {domain}, and is {what}. A "
                "simulated run would disturb it. End it first, or choose another domain."
            )


def _publishers(environment: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the nodes that publish each topic."""
    # DDS reads its settings once, so this takes a process of its own.
    command = python_running("cav_coordination.ros.tools.census")
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    if result.returncode:
        reason = result.stderr.strip().rpartition("\n")[2]
        raise InputError(f"ROS does not start: {reason}")
    return dict(json.loads(result.stdout.splitlines()[-1]))
