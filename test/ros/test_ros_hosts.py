"""A base station and three vehicles on hosts of their own, over a bad network."""

import re
import time
from contextlib import ExitStack

import pytest
from ros_cases import recorded_trips, write_crossing
from ros_hosts import switched_hosts

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    intersection_processes,
)

pytestmark = pytest.mark.ros
LOSS = 20  # percent
PARTITION = 5.0  # s


def test_loss_and_a_partition_leave_a_clean_record(ros, tmp_path):
    arrivals = [(0, "east", 12), (0, "north", 12), (4, "east", 12)]
    arrivals += [(8, "north", 12), (8, "east", 12), (11, "north", 12)]
    scenario = write_crossing(tmp_path, arrivals, f"radio: {{loss: {LOSS / 100}}}")
    out = tmp_path / "out"
    options = RunOptions(vehicles=3, wall_clock=True)
    processes = intersection_processes(ScenarioChoice(scenario), out, tmp_path, options)
    with ExitStack() as stack:
        try:
            base, *cars = hosts = stack.enter_context(switched_hosts(tmp_path, 4))
        except PermissionError as reason:
            pytest.skip(f"it needs root and network namespaces: {reason}")
        for host in hosts:
            host.drop(LOSS)
        free, children = list(cars), {}
        for process in processes:
            if process.executable != "visualizer":
                host = free.pop() if process.executable == "vehicle" else base
                peers = ";".join(each.address for each in (cars if host is base else [base]))
                prefix = [*host.prefix, "env", f"ROS_STATIC_PEERS={peers}"]
                children[process.label] = ros.supervisor.start(process, prefix)

        ros.until(lambda: recorded_trips(out))
        lost, heard = (sum(host.frames(name) for host in hosts) for name in ("lost", "heard"))
        assert lost / heard == pytest.approx(LOSS / 100, abs=0.08)
        said_before = len(ros.log)
        for host in hosts:
            host.drop(100)
        time.sleep(PARTITION)
        for host in hosts:
            host.drop(LOSS)
        made_before = len(recorded_trips(out))

        assert ros.exit_code(children["/recorder"]) == 0
    assert re.search("is silent, and an obstacle|no coordinator is heard", ros.log[said_before:])
    assert made_before < len(recorded_trips(out)) == len(arrivals)
    assert not check_record(out)
