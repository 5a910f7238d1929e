"""A hundred vehicle nodes on the wall clock, beside a bare DDS round trip.

On the long approach, all the nodes are on a trip at once.
"""

import json
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
import yaml
from common import Table, clean, run_parts
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.signals import SignalHandlerOptions

from cav_coordination import msg
from cav_coordination.api import check_record, load_scenario, simulate
from cav_coordination.ros import topics
from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    intersection_processes,
)
from cav_coordination.ros.launching.discovery import free_domain, loopback_environment
from cav_coordination.ros.launching.supervisor import Supervisor
from cav_coordination.ros.runtime import Executor

PING_PERIOD = 0.1  # s; about as often as vehicles propose
VEHICLES, PROCESSES = 100, 2
VOLUME = 1200  # for each lane and hour
DURATION = 80  # s of arrivals
APPROACHES = 100, 500  # m
ROS_ARGUMENTS = ["benchmark", "--ros-args", "--disable-external-lib-logs"]


def open_node(name):
    rclpy.init(args=ROS_ARGUMENTS, signal_handler_options=SignalHandlerOptions.NO)
    node, executor = rclpy.create_node(name), Executor()
    executor.add_node(node)
    return node, executor


def echo():
    """Answer at once, with the coordinator's executor and QoS but none of its work."""
    node, executor = open_node("echo")
    pong = node.create_publisher(msg.Decision, "/bare/pong", topics.offered(8))
    node.create_subscription(
        msg.Proposal,
        "/bare/ping",
        lambda ping: pong.publish(msg.Decision(sequence=ping.sequence)),
        topics.fresh(8),
    )
    while rclpy.ok():
        executor.spin_once(timeout_sec=0.1)


class Observer:
    """Times the bare round trip, and listens to the run."""

    def __init__(self):
        node, self._executor = open_node("observer")
        self.forget()
        self._sent, self._ping = 0.0, msg.Proposal()
        self._pings = node.create_publisher(msg.Proposal, "/bare/ping", topics.offered(1))
        many = topics.fresh(topics.FLEET_DEPTH)
        node.create_subscription(msg.Decision, "/bare/pong", self._on_pong, many)
        node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._on_health, many)

    def forget(self):
        self.round_trips = []
        self.figures, self.most_busy = {}, 0

    def _on_pong(self, pong):
        if pong.sequence == self._ping.sequence:
            self.round_trips.append(time.perf_counter() - self._sent)

    def _on_health(self, array):
        entry = array.status[0]
        self.figures[entry.name] = {each.key: each.value for each in entry.values}
        busy = sum(int(figures.get("busy", 0)) for figures in self.figures.values())
        self.most_busy = max(self.most_busy, busy)

    def watch(self, over):
        """Return the round trips timed until `over()`."""
        while not over():
            self._ping.sequence += 1
            self._sent = time.perf_counter()
            self._pings.publish(self._ping)
            while (left := self._sent + PING_PERIOD - time.perf_counter()) > 0:
                self._executor.spin_once(timeout_sec=left)
        return 1e3 * np.array(self.round_trips)

    def worst(self, key):
        return max(float(figures[key]) for figures in self.figures.values() if key in figures)


def write_scenario(file, approach, duration):
    """Write the `paper` layout with this approach."""
    paths = []
    for path in load_scenario("paper").paths:
        first = path.locate(np.array([path.zone_start - approach]))[0].tolist()
        points = [first, list(path.points[-1])]
        paths.append({"id": path.id, "points": points, "zone_start": approach})
    demand = {"volume": VOLUME, "duration": duration, "speed": [10, 14]}
    file.write_text(yaml.safe_dump({"layout": {"paths": paths}, "demand": demand}))


def processor_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def quantiles(milliseconds):
    return "{:.2f}, {:.2f}".format(*np.percentile(milliseconds, [50, 99]))


def measure(observer, folder, approach, duration):
    """Return one column of the table."""
    write_scenario(folder / "scenario.yaml", approach, duration)
    choice = ScenarioChoice(str(folder / "scenario.yaml"))
    options = RunOptions(vehicles=VEHICLES, processes=PROCESSES, wall_clock=True)
    processes = intersection_processes(choice, folder / "out", folder, options)
    observer.forget()
    began, used = time.monotonic(), processor_seconds()
    with Supervisor({}, sys.stderr) as supervisor:
        children = [supervisor.start(process) for process in processes]
        bare = observer.watch(lambda: any(child.poll() is not None for child in children))
    cores = (processor_seconds() - used) / (time.monotonic() - began)

    counts = observer.figures["/coordinator"]
    proposals = int(counts["proposals"])
    late = int(counts.get("late", 0))
    grant = observer.worst("grant p50 ms"), observer.worst("grant p99 ms")
    summary = json.loads((folder / "out" / "run.json").read_text())["summary"]
    simulated = clean(simulate(choice.load(), folder / "simulated"))
    if violations := check_record(folder / "out"):
        sys.exit(f"The run is not clean: {violations[0]}")
    return {
        "trips made": f"{summary['vehicles']} of {summary['expected']}",
        "most nodes on a trip at once": observer.most_busy,
        "cores used, start-up included": f"{cores:.2f}",
        "latest wake-up, ms": f"{observer.worst('latest wake-up ms'):.0f}",
        "mean delay, s (`cav sim`)": f"{summary['delay_mean']:.1f} ({simulated.delay_mean:.1f})",
        "proposal to grant p50, p99, ms": "{:.2f}, {:.2f}".format(*grant),
        "bare round trip p50, p99, ms": quantiles(bare),
        "proposals refused": f"{1 - int(counts['granted']) / proposals:.1%} of {proposals}",
        "refused as late": late,
    }


def grants(options):
    with free_domain() as domain:
        os.environ.update(loopback_environment(), ROS_DOMAIN_ID=str(domain))
        multiprocessing.get_context("spawn").Process(target=echo, daemon=True).start()
        observer, columns = Observer(), {}
        for approach in APPROACHES:
            with tempfile.TemporaryDirectory() as folder:
                duration = DURATION / (4 if options.quick else 1)
                column = measure(observer, Path(folder), approach, duration)
                columns[f"{approach} m approach"] = column
    return Table.of_columns(columns)


if __name__ == "__main__":
    run_parts(__doc__, grants)
