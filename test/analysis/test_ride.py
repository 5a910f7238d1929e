"""Steps in acceleration, the sideways peak and the least clearance, against other methods."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.polynomial import Polynomial
from planted_records import PATHS, drive, end_of, position, write
from scenes import recorded, traffic

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.analysis.check.clearance import clearances
from cav_coordination.analysis.record import excerpts
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.record.format import paths_of
from cav_coordination.analysis.record.writer import RecordWriter
from cav_coordination.analysis.summary.summary import Summarizer, format_summary, summarize
from cav_coordination.cli.main import main
from cav_coordination.scenario.scenario import Headway
from cav_coordination.simulation.engine import Simulation

# `left` turns by a quarter of a circle of 8 m, in 12 chords.
TURN = math.pi / 24
CHORD = 16 * math.sin(TURN / 2)


def summary_of(tmp_path, trips, poses=None, **keys):
    return summarize(read_record(write(tmp_path, trips, poses, **keys)))


def test_a_sprint_has_no_jerk_but_a_step(tmp_path):
    summary = summary_of(tmp_path, [drive("a", "east", 0, steps=[(1, 3), (0, 9), (2, -4)])])
    assert (summary.jerk_max, summary.jump_max, summary.lateral_max) == (0, 7, 0)
    assert summary.clearance_min is None
    assert "largest step in u 7.00 m/s^2" in format_summary(summary)


def test_pieces_that_meet_smoothly_have_no_step(tmp_path):
    whole = Polynomial([0, 10, 0.5, -0.03])
    pieces = [
        {"start": at, "duration": 4, "coefficients": whole(Polynomial([at, 1])).coef.tolist()}
        for at in (0, 4, 8)
    ]
    trips = [drive("a", "east", 0, pieces=pieces), drive("b", "north", 30, steps=[(14, -0.001)])]
    assert summary_of(tmp_path, trips[:1]).jump_max == pytest.approx(0, abs=1e-12)
    # Nor is there one from the end of a trip to the start of another vehicle's.
    assert summary_of(tmp_path, trips).jump_max == pytest.approx(0.001)


def test_a_step_between_two_laps_of_a_car_counts(tmp_path):
    paths = [{"id": "loop", "points": [[0, 0], [75, 0]], "next": "loop"}]
    laps = [
        drive(f"car.{lap}", "loop", 5 * lap, paths=paths, pieces=[piece | {"duration": 5}])
        for lap, piece in enumerate(
            [{"start": 0, "coefficients": [0, 10, 1]}, {"start": 5, "coefficients": [0, 20, -1]}]
        )
    ]
    record = read_record(write(tmp_path, laps, paths=paths))
    assert summarize(record).jump_max == 4
    in_two_batches = Summarizer(record.run)
    for lap in laps:
        in_two_batches.add(lap)
        summary = in_two_batches.summary()
    assert summary.jump_max == 4


def test_the_sideways_peak_is_at_the_fastest_point_of_the_bend(tmp_path):
    steady = summary_of(tmp_path, [drive("a", "left", 0, speed=6)])
    assert steady.lateral_max == pytest.approx(36 * TURN / CHORD)
    assert steady.lateral_max == pytest.approx(36 / 8, rel=1e-3)
    # From 4 m/s at 108 m, it is fastest at 118 m, which is inside both the piece and the bend.
    hump = {"start": 27, "duration": 4, "coefficients": [108, 4, 0.75, -0.125]}
    pieces = [{"start": 0, "duration": 27, "coefficients": [0, 4]}, hump]
    summary = summary_of(tmp_path, [drive("a", "left", 0, pieces=pieces)])
    assert summary.lateral_max == pytest.approx(5.5**2 * TURN / CHORD)


@pytest.mark.parametrize(
    ("other", "distance"),
    [
        (drive("b", "beside", 1, speed=14), 3 - 1.8),
        (drive("b", "east", 2), 20 - 4.5),
        (drive("b", "east", 2, speed=11), 140 - 11 * 12 - 4.5),  # as the first leaves
        (drive("b", "east", 13), 130 - 4.5),
        # Corner to corner: the two gaps always add up to 10 m, less a length and a width.
        (drive("b", "north", 1), (10 - 4.5 - 1.8) / math.sqrt(2)),
        (drive("b", "north", 0.1), 0),
        (drive("b", "north", 15), None),
    ],
)
def test_clearance_in_closed_form(tmp_path, other, distance):
    summary = summary_of(tmp_path, [drive("a", "east", 0), other])
    assert summary.clearance_min == pytest.approx(distance, abs=1e-6)


def test_a_vehicle_on_a_bridge_is_not_near_one_below(tmp_path):
    paths = [PATHS[k] | {"heights": [[0, 6 * k], [140, 6 * k]]} for k in (0, 1)]
    trips = [drive("a", "east", 0), drive("b", "north", 0), drive("c", "north", 2)]
    assert summary_of(tmp_path, trips, paths=paths).clearance_min == pytest.approx(20 - 4.5)


def test_clearance_is_that_of_the_true_bodies_where_there_are_poses(tmp_path):
    trips = [drive("a", "east", 0), drive("b", "beside", 0)]
    poses = [(t, "a", 10 * t - 120, 0, 0) for t in range(11)]
    poses += [(t, "b", 10 * t - 120, -2.5 if t == 4 else -3, 0) for t in range(11)]
    assert summary_of(tmp_path, trips, poses).clearance_min == pytest.approx(0.7)


def sampled_clearances(record, step):
    """Return each trip's least distance from the others, by Shapely at multiples of the step."""
    paths, outlines = paths_of(record.run), []
    for trip in record.trips:
        ticks = np.arange(math.ceil(trip["pieces"][0]["start"] / step), end_of(trip) // step + 1)
        at, path = position(trip, ticks * step), paths[trip["path"]]
        rear, front = (path.locate(at + ahead) @ (1, 1j) for ahead in (0, trip["length"]))
        shape = (
            np.array([0, 0, 1, 1]) * trip["length"]
            + np.array([1, -1, -1, 1]) * 0.5j * trip["width"]
        )
        corners = rear[:, None] + ((front - rear) / abs(front - rear))[:, None] * shape
        outlines.append((ticks, shapely.polygons(np.stack([corners.real, corners.imag], axis=2))))
    least = np.full(len(outlines), np.inf)
    for a, (ticks, bodies) in enumerate(outlines):
        for b, (other_ticks, others) in enumerate(outlines[:a]):
            _, mine, theirs = np.intersect1d(ticks, other_ticks, return_indices=True)
            distance = shapely.distance(bodies[mine], others[theirs]).min(initial=np.inf)
            least[[a, b]] = np.minimum(least[[a, b]], distance)
    return least


@pytest.mark.parametrize("seed", range(4))
def test_clearance_on_generated_curves_against_sampling(tmp_path, seed):
    random, paths, trips = np.random.default_rng(seed), [], []
    for name in "abcde":
        headings = random.uniform(0, 7) + random.normal(0, 0.15, 20).cumsum()
        line = (2 * np.exp(1j * headings)).cumsum()
        line += complex(*random.normal(0, 9, 2)) - line[10]
        paths.append({"id": name, "points": np.column_stack([line.real, line.imag]).tolist()})
        steps = [(1, random.uniform(-2, 2))]
        body = {"length": random.uniform(3, 12), "width": random.uniform(1, 2.5)}
        trips.append(drive(name, name, random.uniform(0, 1), 9, steps, paths, **body))
    record = read_record(write(tmp_path, trips, paths=paths))
    sampled, exact = sampled_clearances(record, 0.002), clearances(record)
    assert (exact <= sampled + 1e-6).all() and exact == pytest.approx(sampled, abs=0.03)
    assert summarize(record).clearance_min == pytest.approx(exact.min(), abs=1e-6)


def test_the_figures_of_a_simulated_run_against_sampling():
    record = recorded(traffic("four_way", 900, 10, "paper"))  # whose acceleration has steps
    summary, sampled = summarize(record), sampled_clearances(record, 0.01).min()
    assert sampled - 0.01 * 15 < summary.clearance_min <= sampled + 1e-6
    steps = [
        abs(
            Polynomial(one["coefficients"]).deriv(2)(one["duration"])
            - Polynomial(two["coefficients"]).deriv(2)(0)
        )
        for trip in record.trips
        for one, two in zip(trip["pieces"], trip["pieces"][1:], strict=False)
    ]
    assert summary.jump_max == pytest.approx(max(steps)) and max(steps) > 2
    assert summary.lateral_max == pytest.approx(
        record.run["limits"]["lateral_acceleration"], rel=0.01
    )


def test_the_table_of_trips_has_all_three(tmp_path):
    trips = [
        drive("a", "left", 0, 6),
        drive("b", "beside", 0, steps=[(1, -2)]),
        drive("c", "east", 99),
    ]
    assert main(["report", str(write(tmp_path, trips, paths=PATHS)), "--csv"]) == 0
    with (tmp_path / "trips.csv").open() as table:
        a, b, c = csv.DictReader(table)
    assert (a["peak_jump"], b["peak_jump"], b["peak_lateral"]) == ("0", "2", "0")
    assert float(a["peak_lateral"]) == pytest.approx(4.5, rel=1e-3)
    assert (a["clearance"], b["clearance"], c["clearance"]) == ("1.2", "1.2", "")


@pytest.mark.parametrize("at_once", [3, 2000])
def test_a_record_that_is_checked_in_excerpts_gets_the_verdict_of_the_whole(
    tmp_path, monkeypatch, at_once
):
    monkeypatch.setattr(excerpts, "_TRIPS_AT_ONCE", at_once)
    scenario = traffic("four_way", 700, 60)
    # The record states longer headways than the vehicles keep.
    with RecordWriter(tmp_path, replace(scenario, headway=Headway(2.5, 1.5))) as record:
        Simulation(scenario, record.add).run()
        summary = record.close()
    assert summary.violations == len(check_record(tmp_path)) > 10
    assert summary.clearance_min == pytest.approx(
        summarize(read_record(tmp_path)).clearance_min, abs=2e-4
    )
