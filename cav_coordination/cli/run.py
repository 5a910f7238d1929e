"""Run a scenario as ROS 2 nodes over DDS, until the last vehicle has left."""

import argparse
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from ..errors import InputError
from ..ros.availability import require_ros
from ..ros.launching.deployment import (
    DEFAULT_INTERSECTION,
    RunOptions,
    ScenarioChoice,
    intersection_processes,
)
from ..ros.launching.discovery import free_domain, given_domain, loopback_environment
from ..ros.launching.neighbours import room_for
from ..ros.launching.supervisor import Supervisor
from ..scenario.reading.saving import save_scenario
from .options import add_scenario, overrides_from, scenario_from
from .verdict import print_closing_lines, report_violations

_INTERRUPTED = 130


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_scenario(parser)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the record")
    add(
        "--speed",
        type=float,
        default=1.0,
        metavar="X",
        help="run the clock X times faster, or as fast as the nodes keep up (default: 1)",
    )
    add("--vehicles", type=int, default=0, metavar="N", help="vehicle nodes (default: by demand)")
    add(
        "--processes",
        type=int,
        default=0,
        metavar="N",
        help="processes for the vehicle nodes (default: one each up to 8, or else one a core)",
    )
    add("--wall-clock", action="store_true", help="use system time, which waits for nobody")
    add(
        "--intersection",
        default=DEFAULT_INTERSECTION,
        metavar="NAMESPACE",
        help="the namespace of its topics (default: %(default)s)",
    )
    add("--domain", metavar="ID", help="the DDS domain (default: ROS_DOMAIN_ID, or a free one)")


def run(args: argparse.Namespace) -> int:
    """Start the nodes, and end them all when the recorder is done or one of them fails."""
    scenario = scenario_from(args)
    if not 0 <= scenario.seed < 2**63:
        raise InputError(f"--seed: {scenario.seed} must be from 0 to 2^63 - 1.")
    chosen = scenario.planner, scenario.policy, scenario.seed, scenario.humans
    choice = ScenarioChoice(str(args.scenario), *chosen)
    options = RunOptions(
        args.speed, args.vehicles, args.processes, args.wall_clock, args.intersection
    )
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cav-run-")))
        if any(each.key not in ScenarioChoice._fields for each in overrides_from(args)):
            choice = choice._replace(scenario=str(scratch / "scenario.yaml"))
            save_scenario(scenario, choice.scenario)
        processes = intersection_processes(choice, args.out, scratch, options)
        require_ros()
        domain = given_domain(args.domain)
        if domain is None:
            domain = stack.enter_context(free_domain())
        stack.enter_context(room_for(scenario, options, domain, loopback_environment()))
        if scenario.faults or any(vars(scenario.radio).values()):
            print("Only `cav sim` simulates `radio` and `faults`.", file=sys.stderr)
        print(
            f"Running {scenario.name} as {len(processes)} processes, on this machine only, "
            f"with ROS_DOMAIN_ID={domain}.",
            file=sys.stderr,
        )
        supervisor = Supervisor({**loopback_environment(), "ROS_DOMAIN_ID": str(domain)})
        ending = supervisor.run(processes)
    if ending and ending[1] == 2:
        return 2  # the node has said what is wrong with its input
    # The recorder exits with 1 after a violation, however the run ended.
    recorder = next(child for each, child in supervisor.running.values() if each.name == "recorder")
    if recorder.returncode == 1 and report_violations(args.out, besides="gridlock"):
        return 1
    if ending is None:
        return _INTERRUPTED
    ended, code = ending
    if code or ended.executable != "recorder":
        print(f"{ended.label} exited with code {code}, so the run was ended.", file=sys.stderr)
        return 1
    print_closing_lines(args.out)
    return 0
