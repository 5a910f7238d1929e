"""A hundred vehicle nodes on the wall clock, beside a bare DDS round trip.

python benchmarks/dds.py [--vehicles 100] [--processes 2] [--volume 1200] [--approach 100] ...
"""

import argparse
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
from diagnostic_msgs.msg import DiagnosticArray

from cav_coordination import msg
from cav_coordination.analysis.checker import check_record
from cav_coordination.coordination.messages import Verdict
from cav_coordination.model.reading.scenario_file import load_scenario
from cav_coordination.nodes import topics
from cav_coordination.nodes.deployment import (
    RunOptions,
    ScenarioChoice,
    intersection_processes,
)
from cav_coordination.nodes.discovery import free_domain, loopback_environment
from cav_coordination.nodes.runtime import Executor
from cav_coordination.nodes.supervisor import Supervisor

PING_PERIOD = 0.1  # s; about as often as vehicles propose
IDLE_PINGS = 100
ROS_ARGUMENTS = ["benchmark", "--ros-args", "--disable-external-lib-logs"]


def open_node(name):
    rclpy.init(args=ROS_ARGUMENTS)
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
        self.round_trips, self.sizes = [], []
        self.figures, self.most_busy = {}, 0
        self._sent, self._ping = 0.0, msg.Proposal()
        self._pings = node.create_publisher(msg.Proposal, "/bare/ping", topics.offered(1))
        many = topics.fresh(topics.FLEET_DEPTH)
        node.create_subscription(msg.Decision, "/bare/pong", self._on_pong, many)
        node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._on_health, many)
        node.create_subscription(
            msg.Snapshot,
            "/intersection/windows",
            lambda raw: self.sizes.append(len(raw)),
            many,
            raw=True,
        )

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
        self.round_trips = []
        while not over():
            self._ping.sequence += 1
            self._sent = time.perf_counter()
            self._pings.publish(self._ping)
            while (left := self._sent + PING_PERIOD - time.perf_counter()) > 0:
                self._executor.spin_once(timeout_sec=left)
        return 1e3 * np.array(self.round_trips)

    def worst(self, key):
        return max(float(figures[key]) for figures in self.figures.values() if key in figures)


def write_scenario(file, args):
    """Write the `paper` layout with another approach and demand."""
    paths = []
    for path in load_scenario("paper").paths:
        first = path.locate(np.array([path.zone_start - args.approach]))[0].tolist()
        points = [first, list(path.points[-1])]
        paths.append({"id": path.id, "points": points, "zone_start": args.approach})
    demand = {"volume": args.volume, "duration": args.duration, "speed": [10, 14]}
    file.write_text(yaml.safe_dump({"layout": {"paths": paths}, "demand": demand}))


def measure(args, folder):
    write_scenario(folder / "scenario.yaml", args)
    choice = ScenarioChoice(str(folder / "scenario.yaml"), args.planner, args.policy)
    options = RunOptions(vehicles=args.vehicles, processes=args.processes, wall_clock=True)
    processes = intersection_processes(choice, folder / "out", folder, options)
    observer = Observer()
    idle = observer.watch(lambda: len(observer.round_trips) >= IDLE_PINGS)
    began = time.monotonic()
    with Supervisor({}, sys.stderr) as supervisor:
        children = [supervisor.start(process) for process in processes]
        loaded = observer.watch(lambda: any(child.poll() is not None for child in children))
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    cores = (usage.ru_utime + usage.ru_stime) / (time.monotonic() - began)

    counts = observer.figures["/coordinator"]
    refused = {
        name: int(counts[name])
        for name in (each.name.lower() for each in Verdict if each != Verdict.GRANTED)
        if name in counts
    }
    grant = observer.worst("grant p50 ms"), observer.worst("grant p99 ms")
    violations = check_record(folder / "out")
    print(f"vehicle nodes        {args.vehicles} in {args.processes} processes")
    print(f"on a trip at once    {observer.most_busy} at most")
    print(f"record               {len(violations)} violations")
    print(f"processor            {cores:.2f} of {os.cpu_count()} cores, start-up included")
    print(f"latest wake-up       {observer.worst('latest wake-up ms'):.0f} ms")
    print(f"proposal to grant    p50 {grant[0]:.2f} ms, p99 {grant[1]:.2f} ms (slowest process)")
    for name, times in (("bare, idle", idle), ("bare, during the run", loaded)):
        p50, p99 = np.percentile(times, [50, 99])
        print(f"{name:21}p50 {p50:.2f} ms, p99 {p99:.2f} ms; a grant is {grant[0] / p50:.1f}x")
    share = sum(refused.values()) / int(counts["proposals"])
    print(f"refused              {share:.1%} of {counts['proposals']} proposals {refused}")
    usual, largest = np.percentile(observer.sizes, [50, 100]) / 1e3
    print(f"broadcast            median {usual:.1f} kB, largest {largest:.1f} kB")
    return 1 if violations else 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--vehicles", type=int, default=100)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--volume", type=float, default=1200, help="for each lane and hour")
    parser.add_argument("--approach", type=float, default=100, help="m")
    parser.add_argument("--duration", type=float, default=120, help="s of arrivals")
    parser.add_argument("--planner", default="")
    parser.add_argument("--policy", default="")
    args = parser.parse_args()
    with free_domain() as domain, tempfile.TemporaryDirectory() as folder:
        os.environ.update(loopback_environment(), ROS_DOMAIN_ID=str(domain))
        multiprocessing.get_context("spawn").Process(target=echo, daemon=True).start()
        return measure(args, Path(folder))


if __name__ == "__main__":
    sys.exit(main())
