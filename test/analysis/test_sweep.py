"""`cav sweep` on the real simulator: its tables, resuming, and runs that fail."""

import csv
import threading
import time
from dataclasses import replace

import pytest
from scipy import stats

from cav_coordination.analysis.record.writer import RecordWriter
from cav_coordination.analysis.sweep import task
from cav_coordination.analysis.sweep.grid import COLUMNS, Cell, Study
from cav_coordination.analysis.sweep.plots import sweep_figure
from cav_coordination.analysis.sweep.runner import run_cells
from cav_coordination.analysis.sweep.store import Store
from cav_coordination.analysis.sweep.tables import estimates_of
from cav_coordination.api import load_scenario, read_trips, simulate
from cav_coordination.cli.main import main
from cav_coordination.scenario.demand import with_volume
from cav_coordination.simulation.engine import Simulation

SCENARIO = """
layout:
  paths:
    - {id: east, points: [[-130, 0], [20, 0]], zone_start: 50}
    - {id: north, points: [[0, -130], [0, 20]], zone_start: 50}
demand: {volume: 600, duration: 25, speed: [10, 14]}
"""


@pytest.fixture
def scenario_file(tmp_path):
    (tmp_path / "two.yaml").write_text(SCENARIO)
    return tmp_path / "two.yaml"


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr("cav_coordination.analysis.sweep.plots.write_plots", lambda *_: None)


def run_sweep(scenario_file, options):
    return main(["sweep", str(scenario_file), "--out", str(scenario_file.parent), *options.split()])


def table(file):
    with file.open() as stream:
        return list(csv.DictReader(stream))


def test_rows_are_those_of_single_runs(scenario_file, tmp_path, capsys):
    options = "--volumes 900,1200 --planners cubic spline --seeds 2 --jobs 2"
    assert run_sweep(scenario_file, options) == 0
    assert "add --duration 300" in capsys.readouterr().err
    rows = table(tmp_path / "sweep.csv")
    assert len({tuple(row[key] for key in COLUMNS) for row in rows}) == len(rows) == 8
    assert {row["violations"] for row in rows} == {"0"}
    last = replace(with_volume(load_scenario(scenario_file), 1200), planner="spline", seed=1)
    alone = simulate(last, tmp_path / "alone")
    assert float(rows[-1]["delay_mean"]) == pytest.approx(alone.delay_mean, abs=1e-6)
    assert float(rows[-1]["flow_per_lane"]) == pytest.approx(alone.flow_per_lane)
    assert int(rows[-1]["method_spline"]) == alone.vehicles
    assert {row["seeds"] for row in table(tmp_path / "means.csv")} == {"2"}
    assert all((tmp_path / f"sweep.{kind}").stat().st_size > 5000 for kind in ("png", "pdf", "svg"))
    assert not any((tmp_path / "records").iterdir())


def test_an_interrupted_sweep_resumes(scenario_file, tmp_path, monkeypatch, without_plots):
    seeds = []

    def interrupted_once(scenario, folder, warn):
        seeds.append(scenario.seed)
        if len(seeds) == 2:
            raise KeyboardInterrupt
        return simulate(scenario, folder)

    monkeypatch.setattr(task, "record_simulation", interrupted_once)
    options = "--volumes 600 --planners cubic --seeds 3 --jobs 1"
    assert run_sweep(scenario_file, options) == 130
    assert len(table(tmp_path / "sweep.csv")) == 1
    assert run_sweep(scenario_file, options) == 0
    assert (seeds, len(table(tmp_path / "sweep.csv"))) == ([0, 1, 1, 2], 3)
    (tmp_path / "results" / "600-cubic-first_come-0.json").write_text("{")
    assert run_sweep(scenario_file, options) == 0
    assert seeds[4:] == [0]


@pytest.mark.parametrize("change", ["--duration 10", "--fresh"])
def test_results_of_another_scenario_are_set_aside(scenario_file, tmp_path, change, without_plots):
    run_sweep(scenario_file, "--volumes 600 --planners cubic --seeds 2 --jobs 1")
    run_sweep(scenario_file, f"--volumes 600 --planners cubic --seeds 1 --keep-records {change}")
    assert len(table(tmp_path / "earlier/1/sweep.csv")) == 2
    assert len(table(tmp_path / "sweep.csv")) == 1
    assert main(["check", str(tmp_path / "records/600-cubic-first_come-0")]) == 0


def test_a_run_that_fails_costs_no_other(scenario_file, tmp_path, monkeypatch):
    def faulty(scenario, folder, warn):
        if scenario.seed == 0:
            raise ZeroDivisionError("in a plug-in")
        # The record states a top speed that the vehicles were not told of.
        slow = replace(scenario, limits=replace(scenario.limits, v_max=5))
        with RecordWriter(folder, slow) as record:
            Simulation(scenario, record.add).run()
            return record.close()

    scenario, cells = (
        load_scenario(scenario_file),
        [Cell(600, "cubic", "first_come", k) for k in (0, 1)],
    )
    store = Store(tmp_path)
    store.begin(Study(scenario), ["cubic"])
    monkeypatch.setattr(task, "record_simulation", faulty)
    assert run_cells(Study(scenario), cells, store, 1) == {
        cells[0]: "ZeroDivisionError: in a plug-in"
    }
    (row,) = store.rows()
    assert row["violations"] == row["vehicles"] > 0
    assert store.record_folder(cells[1]).exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--planners qartic", "Did you mean 'quartic'"),
        ("--policies fair", "choose from first_come, rhythm"),
        ("--volumes 0", "must be above 0"),
        ("--volumes many", "'many' is not a number"),
        ("--volumes 1,200", "commas separate volumes"),
        ("--seeds 0", "at least 1"),
        ("--jobs 0", "at least 1"),
        ("--duration -5", "above 0 seconds"),
    ],
)
def test_bad_options_are_refused_before_any_run(scenario_file, tmp_path, capsys, options, message):
    assert run_sweep(scenario_file, options) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [scenario_file]


def test_confidence_intervals_are_students():
    delays = [3.0, 4.5, 4.0, 6.5]
    rows = [
        {"volume": 600, "planner": "cubic", "policy": "first_come", "seed": seed}
        | {"delay_mean": delay, "methods": {}}
        for seed, delay in enumerate(delays)
    ]
    (estimate,) = estimates = estimates_of(rows)
    interval = stats.t.interval(0.95, 3, 4.5, stats.sem(delays))
    assert (estimate.low, estimate.high) == pytest.approx(interval)
    flow, delay, *_ = sweep_figure("x", estimates).axes
    assert "too short" in flow.texts[0].get_text() and not delay.texts
    (bar,) = delay.collections[0].get_segments()
    assert bar[:, 1] == pytest.approx(interval)
    assert estimates_of(rows[:1])[0].low is None


def test_a_cluster_gives_the_rows_of_the_local_pool(scenario_file, tmp_path, without_plots):
    distributed = pytest.importorskip("distributed")
    options = "--volumes 600 --planners cubic --seeds 2 --keep-records"
    assert run_sweep(scenario_file, f"{options} --jobs 1") == 0
    local = table(tmp_path / "sweep.csv")
    settings = {"processes": False, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, protocol="tcp", **settings
    ) as it:
        assert (
            run_sweep(scenario_file, f"{options} --fresh --scheduler {it.scheduler_address}") == 0
        )
    remote = table(tmp_path / "sweep.csv")
    assert [row["delay_mean"] for row in remote] == [row["delay_mean"] for row in local]
    assert [main(["check", str(folder)]) for folder in (tmp_path / "records").iterdir()] == [0, 0]


def test_cpu_time_leaves_out_the_other_threads_of_a_worker(scenario_file, tmp_path, monkeypatch):
    def beside_a_busy_thread(scenario, folder, warn):
        def spin():
            while time.thread_time() < 0.2:
                pass

        neighbour, started = threading.Thread(target=spin), time.thread_time()
        neighbour.start()
        neighbour.join()
        summary = simulate(scenario, folder)
        own.append(time.thread_time() - started)
        return summary

    own, study, cell = [], Study(load_scenario(scenario_file)), Cell(600, "cubic", "first_come", 0)
    version = task.version_for(cell)
    monkeypatch.setattr(task, "record_simulation", beside_a_busy_thread)
    _, row = task.run_task(task.Task(study, cell, tmp_path / "a", False, version))
    assert row["cpu_time"] == pytest.approx(own[0], abs=0.1)


def test_a_worker_with_other_code_gives_no_result(scenario_file, tmp_path):
    study, cell = Study(load_scenario(scenario_file)), Cell(600, "cubic", "first_come", 0)
    _, result = task.run_task(task.Task(study, cell, tmp_path / "a", False, ("0", None)))
    assert "another version" in result


MIXED = """time,path,speed,id,length,width,u_max,priority
0,west_straight,10,bus,12,2.5,1,
3,south_straight,12,ambulance,6,2,,1
9,west_straight,14,,,,,
12,west_straight,14,,,,,
19,west_straight,14,,,,,
"""


@pytest.fixture
def mixed(tmp_path):
    (tmp_path / "mixed.csv").write_text(MIXED)
    (tmp_path / "people.csv").write_text("time,crossing,speed\n4,z,1.2\n15,z,1.4\n")
    (tmp_path / "mixed.yaml").write_text(
        "layout: {paths: four_way, crossings: [{id: z, points: [[-30, -4], [-30, 4]], width: 3}]}\n"
        "arrivals: mixed.csv\npedestrians: people.csv\nfaults: [{at: 5, silence: bus}]\n"
    )
    return tmp_path / "mixed.yaml"


def test_a_sweep_drives_the_scenarios_vehicles(mixed, tmp_path, without_plots):
    options = "--volumes 300 --planners auto --seeds 1 --duration 60 --keep-records"
    assert run_sweep(mixed, options) == 0
    (record,) = (tmp_path / "records").iterdir()
    kinds = {
        (t.path, t.body.length, t.limits.u_max, t.priority)
        for t in read_trips(record / "trips.jsonl")
    }
    assert kinds == {
        ("west_straight", 12, 1, 0),
        ("west_straight", 4.5, None, 0),
        ("south_straight", 6, None, 1),
    }
    assert table(tmp_path / "sweep.csv")[0]["walks"] == "6"


@pytest.mark.parametrize("seed", range(3))
def test_the_mix_the_people_and_a_faults_target_are_kept(mixed, seed):
    given = load_scenario(mixed)
    drawn = Study(given, 2100).scenario_of(Cell(900, "auto", "first_come", seed))
    assert len(drawn.arrivals) == pytest.approx(2 * 900 * 2100 / 3600, rel=0.1)
    assert len({vehicle.id for vehicle in drawn.arrivals}) == len(drawn.arrivals)
    west = [(v.body.length, v.speed) for v in drawn.arrivals if v.path == "west_straight"]
    assert set(west) == {(12, 10), (4.5, 14)}
    assert west.count((12, 10)) == pytest.approx(len(west) / 4, abs=2)
    assert given.arrivals[0] in drawn.arrivals
    # The given traffic lasts until a headway after its last arrival, which is 21 s.
    assert [walk.arrival for walk in drawn.pedestrians] == [
        21 * k + at for k in range(100) for at in (4, 15)
    ]
    short = Study(given, 10).scenario_of(Cell(900, "auto", "first_come", seed))
    assert short.pedestrians == given.pedestrians[:1]


def test_a_scheduler_that_is_no_address_is_refused(scenario_file, capsys):
    pytest.importorskip("distributed")
    assert run_sweep(scenario_file, "--scheduler nonsense://127.0.0.1:1") == 2
    assert "--scheduler: nonsense" in capsys.readouterr().err
