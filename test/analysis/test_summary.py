"""The summary's figures against closed forms."""

import tracemalloc

import numpy as np
import pytest
from planted_records import describe, drive, end_of, write

from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.summary.distribution import Distribution
from cav_coordination.analysis.summary.summary import Summarizer, format_summary, summarize

# From 10 m/s to 15 m/s at 3 m/s^2, then on to the end of 140 m.
FASTEST = 5 / 3 + (140 - 125 / 6) / 15
RUN = describe(vehicle={"length": 4.5, "width": 1.8})


def summary_of(tmp_path, trips, poses=None):
    return summarize(read_record(write(tmp_path, trips, poses)))


def test_effort_and_jerk_of_the_energy_optimal_cubic(tmp_path):
    span = 11
    a = (10 * span - 140) / (2 * span**3)
    piece = {"start": 3, "duration": span, "coefficients": [0, 10, -3 * a * span, a]}
    summary = summary_of(tmp_path, [drive("a", "east", 3, arrival=1, pieces=[piece])])
    assert summary.effort_mean == pytest.approx(12 * a**2 * span**3)
    assert summary.jerk_mean == pytest.approx(36 * a**2 * span)
    assert summary.jerk_max == pytest.approx(6 * abs(a))
    assert summary.delay_mean == pytest.approx(2 + span - FASTEST, abs=1e-3)
    assert (summary.flow, summary.min_rear_end, summary.planning_p50) == (None, None, None)


def test_a_stop_counts_once_however_many_pieces_it_has(tmp_path):
    steps = [(2.5, -4), (1, 0), (1, 0), (1, 2), (1, -2), (3, 0), (5, 2)]
    assert summary_of(tmp_path, [drive("a", "east", 0, steps=steps)]).stops == 2


def test_flow_is_the_rate_of_a_saturated_junction_however_it_fills_and_drains(tmp_path):
    # Two lanes discharge every 3 s and every 6 s, so the second drains alone for a long time.
    trips = [
        drive(f"{path}{k}", path, gap * k, arrival=2.0 * k)
        for path, gap in (("east", 3), ("north", 6))
        for k in range(151)
    ]
    summary = summary_of(tmp_path, trips)
    assert (summary.flow_begin, summary.flow_end) == pytest.approx((60 + 14, 300 + 14))
    assert (summary.flow, summary.flow_per_lane) == pytest.approx((1800, 900), rel=0.01)
    assert summary.vehicles / summary.duration * 3600 < 1200
    assert "(from 74 to 314 s)" in format_summary(summary)


UNEVEN = [
    {"id": "short", "points": [[0, 0], [45, 0]]},
    {"id": "long", "points": [[0, 30], [1500, 30]]},
]


def test_flow_without_delay_is_the_demand_however_long_the_routes(tmp_path):
    trips = [
        drive(f"{path}{k}", path, 6.0 * k, 15, paths=UNEVEN)
        for k in range(26)
        for path in ("short", "long")
    ]
    summary = summarize(read_record(write(tmp_path, trips, paths=UNEVEN)))
    assert summary.delay_max == pytest.approx(0, abs=1e-6)
    assert summary.flow == pytest.approx(1200)


def test_flow_of_a_run_that_was_cut_short_leaves_out_those_still_under_way(tmp_path):
    trips = [
        drive(f"{path}{k}", path, 6.0 * k, 15, paths=UNEVEN)
        for k in range(40)
        for path in ("short", "long")
    ]
    record = read_record(write(tmp_path, [t for t in trips if end_of(t) <= 240], paths=UNEVEN))
    for trip in (trip for trip in trips if end_of(trip) > 240):
        trip["pieces"][0]["duration"] = 240 - trip["arrival"]
        record.unfinished.append(trip)
    assert summarize(record).flow == pytest.approx(1200, rel=0.03)


def test_a_burst_of_arrivals_has_no_steady_flow(tmp_path):
    summary = summary_of(tmp_path, [drive(k, "east", 2 * k, arrival=k / 10) for k in range(20)])
    assert (summary.flow, summary.flow_per_lane, summary.flow_begin) == (None, None, None)
    assert "flow" not in format_summary(summary)


def test_flow_and_headways_across_batches():
    summarizer = Summarizer(RUN)
    for k in range(600):
        # The one short gap lies between the first batch and the second.
        start = 1.5 * k - (0.4 if k == 256 else 0)
        summarizer.add(
            drive(f"v{k}", ["east", "north"][k % 2], start, method=["a", "b", "a"][k % 3])
        )
    summary = summarizer.summary()
    assert (summary.flow, summary.flow_per_lane) == pytest.approx((2400, 1200), rel=3e-3)
    assert (summary.min_rear_end, summary.min_lateral) == pytest.approx((2.6, 1.1))
    assert summary.methods == {"a": 400, "b": 200}
    assert "rear-end 2.600 s, lateral 1.100 s" in format_summary(summary)


def test_the_least_headway_may_be_to_a_trip_that_had_ended_before_the_batch_began():
    summarizer = Summarizer(RUN)
    for k in range(300):
        summarizer.add(drive(f"v{k}", ["east", "north"][k % 2], 100 * k - 5 * (k == 256)))
    summary = summarizer.summary()
    assert (summary.min_rear_end, summary.min_lateral) == pytest.approx((195, 95))


def test_tracking_error_is_the_distance_from_the_reference(tmp_path):
    poses = [(t, "a", -120 + 10 * t + 0.03, 0.04, 0) for t in range(14)]
    summary = summary_of(tmp_path, [drive("a", "east", 0)], [*poses, (20, "a", 99, 99, 0)])
    assert (summary.tracking_p50, summary.tracking_max) == pytest.approx((0.05, 0.05), rel=1e-3)


def test_an_empty_run_has_a_summary(tmp_path):
    assert format_summary(summary_of(tmp_path, [])).split()[:2] == ["vehicles", "0"]


def test_percentiles_are_within_a_thousandth():
    values, distribution = np.random.default_rng(0).lognormal(0, 2, 10_000), Distribution()
    for part in np.split(values, 10):
        distribution.add(part)
    for percent in (1, 50, 95, 99):
        exact = np.sort(values)[100 * percent - 1]
        assert distribution.percentile(percent) == pytest.approx(exact, rel=1.001e-3)
    assert (distribution.mean, distribution.maximum) == pytest.approx((values.mean(), values.max()))


def test_memory_stays_flat():
    summarizer, template, held = Summarizer(RUN), drive("v", "east", 0), []
    tracemalloc.start()
    for k in range(256 * 12):
        pieces = [template["pieces"][0] | {"start": 3.0 * k}]
        summarizer.add(template | {"id": f"v{k}", "arrival": 3.0 * k, "pieces": pieces}, 1e-3)
        if k % 1024 == 1023:
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[0] < 50_000  # keeping the trips would take over a megabyte
