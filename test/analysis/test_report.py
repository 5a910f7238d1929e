"""The report's exports, and the snapshot of one entering vehicle."""

import argparse
import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image
from planted_records import LIMITS, PATHS, drive, write
from scenes import traffic

from cav_coordination import api
from cav_coordination.analysis.figures.snapshot import draw_snapshot, snapshot_figure
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.report.comparison import comparison_of
from cav_coordination.analysis.report.figures import path_figure
from cav_coordination.analysis.report.histograms import histograms
from cav_coordination.analysis.report.streets import Streets
from cav_coordination.analysis.report.top_view import TopView
from cav_coordination.analysis.report.view import RunView
from cav_coordination.cli import report
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.conflicts.reservation import Reservation
from cav_coordination.errors import InputError
from cav_coordination.motion.limits import Body
from cav_coordination.motion.refusal import Constraint, Refusal
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.planning.planners import planner_named
from cav_coordination.planning.problem import build_problem
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Scenario

TRIPS = [
    drive("=1+1", "east", 0, method="quartic", cubic_failure="lateral headway"),
    drive("b", "left", 2 - 2e-6),
    drive("c", "east", 4.5),
    drive("d", "north", 8),
]


def run_report(*words):
    parser = argparse.ArgumentParser()
    report.add_arguments(parser)
    return report.run(parser.parse_args(list(map(str, words))))


@pytest.fixture
def view(tmp_path):
    return RunView(read_record(write(tmp_path, TRIPS, limits=LIMITS | {"lateral_acceleration": 3})))


def test_a_network_records_why_the_cubic_failed(tmp_path):
    api.simulate(traffic("corridor", 600, 20, "quartic"), tmp_path)
    rescued = [trip for trip in read_record(tmp_path).trips if trip["method"] == "quartic"]
    assert rescued and all(trip["cubic_failure"] for trip in rescued)


def test_a_comparison_that_is_damaged_or_of_another_run_is_named_and_left_out(tmp_path, caplog):
    write(tmp_path, TRIPS[:1])
    for row, problem in (
        ("cav,auto,automated,1,14", ""),
        ("cav,auto,automated,1,15", "comparison.csv: has no row for this run. Run `cav compare`"),
        ("cav,auto,automated,2,14", "comparison.csv: has no row for this run. Run `cav compare`"),
        ("cav,auto,automated,1,long", "comparison.csv, line 2: travel_time: "),
    ):
        (tmp_path / "comparison.csv").write_text(f"kind,control,driver,served,travel_time\n{row}")
        comparison = comparison_of(RunView(read_record(tmp_path), tmp_path))
        assert comparison["problem"].startswith(problem) and problem in caplog.text
        assert len(comparison["rows"]) == (not problem)
    assert run_report(tmp_path) == 0


def test_beside_needs_a_record(tmp_path):
    with pytest.raises(InputError, match="nowhere: is not a folder"):
        run_report(write(tmp_path, TRIPS), "--beside", tmp_path / "nowhere")
    assert not (tmp_path / "report.html").exists()


def test_a_path_is_named_by_the_streets_that_it_follows_and_not_by_those_it_crosses(tmp_path):
    streets = [{"name": path["id"].title(), "points": path["points"]} for path in PATHS[:2]]
    view = RunView(read_record(write(tmp_path, TRIPS, streets=streets)))
    along = {name: Streets(view.run).along(road) for name, road in view.layout.roads.items()}
    assert along == {
        "east": ["East"],
        "north": ["North"],
        "left": ["East", "North"],
        "beside": ["East"],
    }
    assert [Streets(view.run).meeting_at(x, 0) for x in (0, -99, 99)] == [
        "East / North",
        "East",
        "",
    ]


def test_a_closed_crossing_is_drawn_on_its_own_level_only(tmp_path):
    crossing = {"id": "z", "points": [[-30, -9], [-30, 9]], "width": 4, "height": 0}
    paths = [PATHS[0] | {"heights": [[0, 0]]}, PATHS[3] | {"heights": [[0, 6]]}]
    write(tmp_path, TRIPS[:1], paths=paths, crossings=[crossing], person=0.5)
    walk = '{"id": "p", "crossing": "z", "arrival": 9, "start": 11, "speed": 2}'
    (tmp_path / "walks.jsonl").write_text(walk)
    view = RunView(read_record(tmp_path))
    (closed,) = path_figure(view, "east", 0, 30).axes[0].collections
    assert closed.get_paths()[0].get_extents().extents == pytest.approx([11, 88 - 4.5, 20, 92])
    assert not path_figure(view, "beside", 0, 30).axes[0].collections


def test_table_of_trips(tmp_path):
    assert run_report(write(tmp_path, TRIPS), "--csv") == 0
    with (tmp_path / "trips.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert [row["id"] for row in rows] == ["'=1+1", "b", "c", "d"]
    assert (rows[0]["cubic_failure"], rows[0]["rear_end_headway"]) == ("lateral headway", "")
    assert (rows[2]["exit"], rows[3]["lateral_headway"]) == ("18.5", "3.5")


def test_the_exported_top_view_draws_a_car_where_it_was_measured(tmp_path):
    poses = [(time, "strays", -120 + 10 * time, 5, 0) for time in range(15)]
    write(tmp_path, [drive("strays", "east", 0), drive("unseen", "east", 3)], poses)
    top_view = TopView(Figure().add_subplot(), RunView(read_record(tmp_path)))
    top_view.show(11.5)
    boxes = [body.get_extents() for body in top_view.moving[1].get_paths()]
    rears = [(box.xmin, (box.ymin + box.ymax) / 2) for box in boxes]
    assert np.array(rears) == pytest.approx(np.array([(-5, 5), (-35, 0)]))


def test_figures_in_every_format_and_an_animation(tmp_path):
    paths = [PATHS[0] | {"id": "../$_$"}]
    write(tmp_path, [drive("a", "../$_$", 0, paths=paths, method="$^$")], paths=paths, name="$_$")
    assert run_report(tmp_path, "--figures", "--animation", "--begin", 11, "--end", 12) == 0
    folder = tmp_path / "figures"
    for name in ("top_view", "path____", "distributions", "flow"):
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert ElementTree.parse(folder / f"{name}.svg").getroot().tag.endswith("svg")
        with Image.open(folder / f"{name}.png") as image:
            assert np.array(image).std() > 10
    with Image.open(folder / "animation.gif") as animation:
        assert animation.n_frames == 16


def test_times_outside_the_run_are_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match=r"lasts from 0 to 22 s"):
        run_report(write(tmp_path, TRIPS), "--figures", "png", "--begin", 50)
    assert not (tmp_path / "report.html").exists()


def test_only_the_nearest_leader_bounds_a_vehicle(view):
    bounds = [row for row in zip(*view.rear_end_bounds, strict=True) if row[1] == 2]
    assert np.array(bounds) == pytest.approx(np.array([[1, 2, 40, 112, 0], [0, 2, 112, 140, 0]]))


def test_figure_of_a_path(view):
    positions, speeds, _ = path_figure(view, "east", 0, 20).axes
    (blocked,) = positions.collections[0].get_paths()
    assert blocked.vertices[[0, 3]] == pytest.approx(np.array([[19, 120], [21, 120]]))
    assert [line.get_linestyle() for line in positions.lines] == [":", ":", "--", "-"]
    assert set(speeds.lines[0].get_ydata()) == {15}
    top = path_figure(view, "left", 0, 20).axes[1].lines[0]
    assert np.interp([100, 118], *top.get_data()) == pytest.approx([15, (3 * 8) ** 0.5], rel=1e-3)


def test_a_headway_at_its_bound_is_binned_above_it(view):
    rear_end = histograms(view)[0]
    counts = np.sum(rear_end.counts, axis=0)
    assert rear_end.edges[counts.nonzero()[0][0]] == rear_end.bound == 2


@pytest.fixture
def problem():
    paths = Path("east", ((-80, 0), (20, 0))), Path("north", ((0, -80), (0, 20)))
    crossing = Reservation(
        "a", 1, "north", Body(), "cubic", Trajectory(1.8e9 - 1, (0, 10), [(0, 10)])
    )
    return build_problem(
        Intersection(Scenario("x", paths)), "east", Body(), 1.8e9, 0, 10, [crossing]
    )


def test_snapshot_shows_the_fan_the_windows_and_the_plan(problem):
    plan = planner_named("cubic")(problem)
    lines = {}
    for line in snapshot_figure(problem, plan).axes[0].lines:
        lines.setdefault(line.get_label(), []).append(line.get_xydata())
    assert lines["blocked"][0] == pytest.approx(np.array([[6, 80], [8, 80]]))
    assert len(lines["free window"]) == 2
    for label, fits in (("cubic ruled out", False), ("cubic that fits", True)):
        for time, position in map(np.transpose, lines[label]):
            assert (np.interp(80, position, time) > 8) == fits
    ((time, position),) = map(np.transpose, lines["plan: cubic (Problem 2)"])
    assert np.interp(80, position, time) == pytest.approx(8, abs=1e-2)


def test_snapshot_of_a_refusal(problem, tmp_path):
    refusal = Refusal(Constraint.LATERAL, "at s = 80 m")
    draw_snapshot(problem, refusal, tmp_path / "refusal.svg")
    assert "No plan: lateral headway at s = 80 m" in (tmp_path / "refusal.svg").read_text("utf-8")
    with pytest.raises(InputError, match="must end in"):
        draw_snapshot(problem, refusal, tmp_path / "refusal.docx")


def test_the_exported_top_view_shows_the_lights(tmp_path):
    light = {"id": "a", "x": -10, "y": 0, "yaw": 0, "paths": {"east": [110]}}
    drivers = {"v_max": 15, "u_min": -4, "u_max": 3, "reaction": 1, "gap": 1, "yellow": 3}
    write(tmp_path, TRIPS, lights=[light], drivers=drivers)
    (tmp_path / "lights.jsonl").write_text('{"light": "a", "green": 20, "yellow": 35, "red": 38}')
    top_view = TopView(Figure().add_subplot(), RunView(read_record(tmp_path)))
    for time, colour in (19, "#ff4040"), (20, "#2fd06f"), (36, "#ffc933"), (38, "#ff4040"):
        top_view.show(time)
        assert to_hex(top_view.moving[-1].get_color()[0]) == colour
