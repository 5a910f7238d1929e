"""Finding the path on which a standing car is, and its position there."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..scenario.drivability import circuit_of, circuit_problem
from ..scenario.leeway import Leeway, leeway_of
from ..scenario.scenario import Scenario
from ..scenario.testbed import Car
from .pose import Pose, deviation
from .track import Track

# Shares of the margin across the path. A car starts with some of its margin to spare.
_PLACING_SHARE = 0.75
_SNAPPING_SHARE = 0.4


class Place(NamedTuple):
    """A position on a path, and how far the car's worst corner is from the reference there."""

    path: str
    position: float
    deviation: float


def tracks_for(scenario: Scenario, start: Car | None, wheelbase: float) -> dict[str, Track]:
    """Return the tracks of the circuit that `start` is on, or else of all circuits."""
    paths = {path.id: path for path in scenario.paths}
    smoothing = leeway_of(scenario).sight or wheelbase
    return {
        path.id: Track(paths, path.id, smoothing)
        for path in (circuit_of(scenario, start.path) if start else scenario.paths)
        if not circuit_problem(scenario, path.id)
    }


def _place_at(track: Track, position: float, pose: Pose, scenario: Scenario) -> Place:
    planned = track.reference(position, leeway_of(scenario).sight or scenario.vehicle.length)
    return Place(track.path.id, position, deviation(pose, planned, scenario.vehicle))


def place_near(track: Track, pose: Pose, near: float, scenario: Scenario) -> Place:
    """Return the place abreast of a car that is about `near`."""
    return _place_at(track, track.project(pose, near), pose, scenario)


def best_place(
    tracks: Iterable[Track], pose: Pose, scenario: Scenario, run_on: bool = False
) -> Place:
    """Return the best fit. Heading tells crossing paths apart; the first of equals wins.

    With `run_on`, positions on the next path count too.
    """
    places = (
        _place_at(track, position, pose, scenario)
        for track in tracks
        for position in track.passes(pose, track.with_next if run_on else track.path.length)
    )
    return min(places, key=lambda place: round(place.deviation / scenario.vehicle.width, 6))


def start_place(
    tracks: Mapping[str, Track], pose: Pose, scenario: Scenario, start: Car | None
) -> Place:
    """Return the best fit, unless the car's mark or a path's beginning fits nearly as well.

    Noise must not turn a car on its mark into one just short of a path's end.
    """
    place = best_place(tracks.values(), pose, scenario)
    tolerance = place.deviation + _SNAPPING_SHARE * leeway_of(scenario).margin
    marks = [(start.path, start.position)] if start else []
    for name, position in [*marks, *((name, 0.0) for name in tracks)]:
        mark = _place_at(tracks[name], position, pose, scenario)
        if mark.deviation <= tolerance and not misplacement(mark, scenario):
            return mark
    return place


def place_again(track: Track, pose: Pose, near: float, scenario: Scenario) -> Place:
    """Return the place of a car that has stopped about `near`, or has been carried elsewhere.

    A circuit's end is its beginning, so the best fit alone could be a whole lap out.
    """
    place = _place_at(track, max(track.project(pose, near), 0.0), pose, scenario)
    if not misplacement(place, scenario):
        return place
    best = best_place([track], pose, scenario, run_on=True)
    return place if place.deviation <= best.deviation + leeway_of(scenario).margin / 4 else best


def is_well_within(deviation: float, leeway: Leeway) -> bool:
    """Return whether a car has enough of its margin to spare to start from there."""
    return deviation <= _PLACING_SHARE * leeway.margin


def misplacement(place: Place, scenario: Scenario) -> str | None:
    """Say why a car may not start from there, if it may not."""
    if is_well_within(place.deviation, leeway_of(scenario)):
        return None
    most = _PLACING_SHARE * leeway_of(scenario).margin
    return (
        f"it is {place.deviation:.3f} m off path {place.path!r} at s = {place.position:.2f} m; "
        f"put it within {most:.3f} m, facing along the path"
    )
