"""Which policies really drove, as one gives way to another where it does not pay, or fails."""

import json
from collections import Counter
from pathlib import Path

from ...conflicts.compiler.compiler import district_of
from ...policies.guard import OwnPolicy
from ...policies.registry import policy_in
from ...scenario.scenario import Scenario
from ..interruption import uninterrupted
from ..output import replace_file
from .files import RUN, Json, read_text


def describe_policies(scenario: Scenario) -> Json:
    """Return the keys of run.json. `policy` is the one that drives in the most areas at the end."""
    asked, areas = scenario.policy, district_of(scenario, reuse=True).areas
    by_area = {name: policy_in(area) for name, area in areas.items()}
    keys: Json = {"policy": Counter(by_area.values()).most_common(1)[0][0]}
    failures = asked.failures if isinstance(asked, OwnPolicy) else {}
    by_area |= {area: f"{asked}+first_come" for area, it in failures.items() if it.had_advised}
    if {*by_area.values()} != {asked}:
        keys["policy_asked"] = asked
    if {*by_area.values()} != {keys["policy"]}:
        keys["policy_by_area"] = by_area
    if failures:
        keys["policy_failure"] = next(iter(failures.values())).reason
    return keys


@uninterrupted()
def note_failures(directory: Path, scenario: Scenario) -> None:
    """Correct a record that is closed, if its policy failed on the way."""
    if isinstance(scenario.policy, OwnPolicy) and scenario.policy.failures:
        run = json.loads(read_text(directory / RUN)) | describe_policies(scenario)
        entries = ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in run.items())
        replace_file(directory / RUN, "{\n" + entries + "\n}\n")


def policies_in(run: Json) -> str:
    """Return the names of all that drove, as in "ordered+rhythm"."""
    names = "+".join(run.get("policy_by_area", {}).values()).split("+")
    return "+".join(sorted(set(names))) or str(run["policy"])


def policy_note(run: Json) -> str:
    """Return a line on the policies that drove, or "" if only the one that was asked for did."""
    if "policy_asked" not in run:
        return ""
    counts = Counter(run.get("policy_by_area", {}).values())
    shares = " and ".join(f"{name} in {count}" for name, count in counts.most_common())
    drove = f"{shares} of the {counts.total()} areas" if counts.total() > 1 else policies_in(run)
    failure = run.get("policy_failure")
    why = f"failed: {failure}" if failure else "runs only where it pays"
    return f"The policy was {drove}, as {run['policy_asked']} {why}."
