"""Which policies really drove, as `rhythm` gives way to another where it does not pay."""

from collections import Counter

from ...conflicts.compiler.compiler import district_of
from ...policies.registry import policy_in
from ...scenario.scenario import Scenario
from .files import Json


def describe_policies(scenario: Scenario) -> Json:
    """Return the keys of run.json. `policy` is the one that drives in the most areas."""
    by_area = {name: policy_in(area) for name, area in district_of(scenario).areas.items()}
    counts = Counter(by_area.values())
    keys: Json = {"policy": counts.most_common(1)[0][0]}
    if counts.keys() != {scenario.policy}:
        keys["policy_asked"] = scenario.policy
    if len(counts) > 1:
        keys["policy_by_area"] = by_area
    return keys


def policies_in(run: Json) -> str:
    """Return the names of all that drove, as in "ordered+rhythm"."""
    return "+".join(sorted(set(run.get("policy_by_area", {}).values()))) or str(run["policy"])


def policy_note(run: Json) -> str:
    """Return a line on the policies that drove, or "" if only the one that was asked for did."""
    if "policy_asked" not in run:
        return ""
    counts = Counter(run.get("policy_by_area", {}).values())
    shares = " and ".join(f"{name} in {count}" for name, count in counts.most_common())
    drove = f"{shares} of the {counts.total()} areas" if counts else run["policy"]
    return f"The policy was {drove}, as {run['policy_asked']} runs only where it pays."
