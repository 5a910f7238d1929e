"""Telling the user that a run's figures are those of the fallback, and not of its planner."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

_FALLBACK = "sprint"
_FEW_TRIPS, _SMALL_SHARE = 3, 0.02


def fallbacks_of(trip: Mapping[str, Any]) -> int:
    """Return a trip's crossings by the fallback. Before trips had `methods`, a sprint was none."""
    return list(trip.get("methods", ())).count(_FALLBACK)


def fallback_note(figures: Mapping[str, Any]) -> str:
    """Return a sentence on a summary's figures, or "" if the fallback drove only a few trips."""
    return _sentence(figures["planner"], _counts(figures)) if _is_notable(figures) else ""


def fallback_notes(runs: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    """Yield a sentence for each planner of a sweep, on those of its runs that need one."""
    by_planner = defaultdict(list)
    for run in runs:
        by_planner[run["planner"]].append(run)
    for planner, own in by_planner.items():
        if notable := list(filter(_is_notable, own)):
            counts = sum(map(_counts, notable), Counter[str]())
            yield _sentence(planner, counts, f" in {len(notable)} of its {len(own)} runs")


def _counts(figures: Mapping[str, Any]) -> Counter[str]:
    return Counter(fallbacks=figures["fallbacks"], crossings=sum(figures["crossings"].values()))


def _is_notable(figures: Mapping[str, Any]) -> bool:
    if not figures.get("fallbacks"):
        return False
    share = figures["fallbacks"] / sum(figures["crossings"].values())
    return bool(share == 1 or (figures["fallback_trips"] > _FEW_TRIPS and share > _SMALL_SHARE))


def _sentence(planner: str, counts: Counter[str], where: str = "") -> str:
    fallbacks, crossings = counts["fallbacks"], counts["crossings"]
    name = f" {planner!r}" if planner else ""
    is_most = 2 * fallbacks > crossings
    verdict = "do not describe that planner" if is_most else "describe that planner only in part"
    return (
        f"The planner{name} found no plan for {fallbacks} of {crossings} crossings{where}; "
        f"the fallback `{_FALLBACK}` drove them, so these figures {verdict}."
    )
