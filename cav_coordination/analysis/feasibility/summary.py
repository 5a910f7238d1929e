"""A feasible domain in a few lines of text."""

from .domain import NOT_APPLICABLE, PLANNERS, Domain, percent

_MOST_LISTED = 5


def format_shares(domain: Domain) -> str:
    """Return the share that each planner finds, and the entries on which the methods differ."""
    times, speeds, feasible = domain.times, domain.speeds, int(domain.exists.sum())
    lines = [
        f"{domain.title}: {len(times)} entry times from {times[0]:.15g} to {times[-1]:.15g} s, "
        f"and {len(speeds)} speeds from {speeds[0]:g} to {speeds[-1]:g} m/s.",
        f"A trajectory exists for {feasible} of these {domain.exists.size} entries.",
    ]
    if not feasible:
        lines.append("The traffic leaves no room. Try other times, with --begin and --end.")
    else:
        lines.append("\nplanner   finds   share")
        for name, methods in PLANNERS.items():
            if name in domain.found:
                served = domain.served(name)
                lines.append(f"{name:8}{served:7}{percent(served, feasible):>8}  {methods}")
            else:
                lines.append(f"{name:8}{'-':>7}{'-':>8}  {NOT_APPLICABLE}")
    missed, disputed = domain.entries(domain.missed("auto")), domain.entries(domain.disputed)
    return "\n".join(
        [
            *lines,
            f"\nMissed by auto: {_listed(missed)}.",
            f"Planned where the sweep finds none, and left out of the shares: {_listed(disputed)}.",
        ]
    )


def _listed(entries: list[tuple[float, float]]) -> str:
    if not entries:
        return "none"
    shown = [f"{time:.15g} s at {speed:g} m/s" for time, speed in entries[:_MOST_LISTED]]
    more = ["..."] if len(entries) > _MOST_LISTED else []
    return f"{len(entries)} ({', '.join(shown + more)})"
