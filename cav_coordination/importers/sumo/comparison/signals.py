"""Signal programmes: the network's own on the rebuilt junction, and Webster's timing."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby

from ....scenario.scenario import Scenario
from ..site import SignalPhase, Site

SATURATION_FLOW = 1800.0  # vehicles per lane and hour of green
MIN_GREEN = 5.0
MAX_CYCLE = 120.0


def is_green(phase: SignalPhase) -> bool:
    """Tell a phase that serves traffic from an amber or all-red one."""
    return "g" in phase.state.lower() and not set(phase.state) & set("yYu")


def own_programme(scenario: Scenario, site: Site) -> tuple[SignalPhase, ...]:
    """Return the site's programme with one light for each path.

    Phases that differed only for pedestrians and cyclists are joined. A path without a light
    may always go, giving way.
    """
    lights = [site.links[path.id].light for path in scenario.paths]
    phases = [
        SignalPhase(duration, "".join("g" if light is None else state[light] for light in lights))
        for duration, state in site.signal
    ]
    return tuple(
        SignalPhase(sum(phase.duration for phase in same), state)
        for state, same in groupby(phases, key=lambda phase: phase.state)
    )


def flow_ratios(
    phases: Sequence[SignalPhase], flows: Iterable[tuple[int, object, float]]
) -> list[float]:
    """Return, for each phase, its busiest lane's volume over the saturation flow.

    A flow is a light, the lane that it is for, and a volume.
    """
    greens = [(n, phase.state) for n, phase in enumerate(phases) if is_green(phase)]
    loads: list[dict[object, float]] = [defaultdict(float) for _ in phases]
    for light, lane, volume in flows:
        serving = [n for n, state in greens if state[light] == "G"] or [
            n for n, state in greens if state[light] == "g"
        ]
        for number in serving:
            loads[number][lane] += volume / len(serving)
    return [max(load.values(), default=0.0) / SATURATION_FLOW for load in loads]


def webster(phases: Sequence[SignalPhase], ratios: Sequence[float]) -> tuple[SignalPhase, ...]:
    """Time the green phases by Webster's rule.

    The cycle is (1.5 L + 5) / (1 - Y), where L is the amber and all-red time and Y the sum of the
    flow ratios. Its green time is shared in proportion to the ratios.
    """
    lost, total = sum(phase.duration for phase in phases if not is_green(phase)), sum(ratios)
    cycle = min((1.5 * lost + 5) / (1 - total), MAX_CYCLE) if total < 1 else MAX_CYCLE
    return tuple(
        phase._replace(duration=max(round((cycle - lost) * ratio / (total or 1)), MIN_GREEN))
        if is_green(phase)
        else phase
        for phase, ratio in zip(phases, ratios, strict=True)
    )
