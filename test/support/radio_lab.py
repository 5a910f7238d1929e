"""A run spread over hosts as in a lab, with a meter on each host's cable."""

import time
from contextlib import ExitStack, contextmanager
from itertools import cycle
from typing import NamedTuple

import numpy as np
from ros_hosts import switched_hosts

from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    fleet_namespace,
    intersection_processes,
)
from cav_coordination.ros.launching.supervisor import Supervisor


class Load(NamedTuple):
    """Of the busiest vehicle host, in kB/s: the mean, and the most in any one second."""

    received: float
    sent: float
    peak_received: float
    peak_sent: float
    fragments: int  # made by any host


class Lab:
    """The base station has the first host. A car's stand-in shares the car's, as its motor does."""

    def __init__(self, hosts, supervisor):
        self.hosts, self.supervisor, self.children = hosts, supervisor, {}
        self.base, *self.cars = hosts
        self.alone = []  # the hosts that carry one vehicle

    def start(self, processes, wrapper=()):
        free = cycle(self.cars)
        for process in processes:
            if process.executable in ("vehicle", "fleet"):
                host = next(free)
                self.alone += [host] * (process.executable == "vehicle")
                self._start(process, [*host.shell(self.base), *wrapper])
                for other in processes:
                    if other.executable == "stand_in":
                        own = {**other.parameters, "cars": process.parameters["id"]}
                        stand_in = other._replace(namespace=process.namespace, parameters=own)
                        self._start(stand_in, host.shell())
            elif process.executable != "stand_in":
                self._start(process, self.base.shell(*self.cars))

    def _start(self, process, prefix):
        self.children[process.label] = self.supervisor.start(process, prefix)

    def drop(self, percent):
        for host in self.hosts:
            host.drop(percent)

    def load(self, seconds):
        """Watch the cables for this long."""
        readings, times = [], []
        for second in range(seconds + 1):
            time.sleep(bool(second))
            times.append(time.monotonic())
            readings.append([host.traffic() for host in self.hosts])
        changes = np.diff(readings, axis=0)
        own = changes[:, [self.hosts.index(host) for host in self.alone], :2]
        rates = own / 1e3 / np.diff(times)[:, None, None]
        return Load(*rates.mean(axis=0).max(axis=0), *rates.max(axis=(0, 1)), changes[..., 2].sum())


def lab_processes(scenario, folder, vehicles=0, processes=0):
    """Return a run on the wall clock. Beside any fleets, one more vehicle has a process alone."""
    options = RunOptions(vehicles=vehicles, processes=processes, wall_clock=True)
    found = intersection_processes(ScenarioChoice(str(scenario)), folder / "out", folder, options)
    for fleet in [each for each in found if each.executable == "fleet"][:1]:
        namespace = fleet_namespace(vehicles + 1)
        found.append(fleet._replace(executable="vehicle", name="vehicle", namespace=namespace))
    return found


@contextmanager
def open_lab(folder, vehicle_hosts, log):
    """Raises PermissionError where there can be no network namespaces."""
    with ExitStack() as stack:
        hosts = stack.enter_context(switched_hosts(folder, 1 + vehicle_hosts))
        yield Lab(hosts, stack.enter_context(Supervisor({"ROS_DOMAIN_ID": "17"}, log)))
