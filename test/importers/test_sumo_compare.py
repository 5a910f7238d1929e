"""`cav compare` and `cav referee`: the baselines are fair, and the referee can fail."""

import json
import pathlib
import re
import shlex
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
from sumo_fixtures import build_network, cav, compared, flows, import_scenario

from cav_coordination.api import read_trips
from cav_coordination.errors import InputError
from cav_coordination.importers.sumo.comparison.baseline import drive, drivers_for
from cav_coordination.importers.sumo.comparison.comparison import (
    comparable,
    run_baselines,
)
from cav_coordination.importers.sumo.comparison.controls import controls_for
from cav_coordination.importers.sumo.comparison.measures import Trace, measure
from cav_coordination.importers.sumo.comparison.rebuilt_network import rebuilt_origin
from cav_coordination.importers.sumo.comparison.referee import replay
from cav_coordination.importers.sumo.comparison.signals import webster
from cav_coordination.importers.sumo.comparison.site_inference import infer_site
from cav_coordination.importers.sumo.fleet import Fleet
from cav_coordination.importers.sumo.origin import read_origin
from cav_coordination.importers.sumo.site import SignalPhase, Site
from cav_coordination.importers.sumo.tools import run_program
from cav_coordination.motion.limits import Body
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.trip import Trip
from cav_coordination.road.free_flow import fastest_time
from cav_coordination.road.path import Path
from cav_coordination.road.speed_limits import speed_sections, turn_angles
from cav_coordination.scenario.reading.saving import save_scenario
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Arrival

MATCHED, AUTOMATED = 1, -1
RELEASED_COLUMNS = (
    "kind,control,driver,headway,vehicles,served,flow,delay_mean,delay_p95,stops,fuel,exit_speed,"
    "collisions,kerb_wait,"
)


def paper_with(*arrivals):
    given = (Arrival(f"v{n}", time, path, 15.0, Body()) for n, (time, path) in enumerate(arrivals))
    return replace(load_scenario("paper"), arrivals=tuple(given))


def driven_under(signal, scenario, folder, driver=MATCHED):
    """Return a driver's traces under a signal that has a light for each path."""
    links = infer_site(scenario).links
    links = {name: link._replace(light=n) for n, (name, link) in enumerate(links.items())}
    origin = rebuilt_origin(scenario, Site(links, signal), folder)
    own = next(controls_for(scenario, origin, folder))
    return drive(scenario, own, drivers_for(scenario)[driver], 1000).traces


def test_compare_reports_every_control_and_the_referee_sees_a_broken_record(tmp_path, capsys):
    scenario = import_scenario(build_network(tmp_path), tmp_path, flows(120, 90))
    out = tmp_path / "out"
    today, ours, *theirs = compared(tmp_path / "s.yaml", out)
    said = capsys.readouterr().out
    assert "found no collisions" in said and "This system wins" in said
    assert (today["control"], ours["kind"]) == ("as it is today", "cav")
    assert len({row["control"] for row in theirs}) == 7
    assert {(row["driver"], round(row["headway"], 2)) for row in theirs} == {
        ("default", 1.54),
        ("matched", 1.5),
        ("automated", 1.5),
    }
    assert [row["kind"] for row in theirs if row["driver"] == "automated"] == [
        "signal",
        "right of way",
    ]
    assert "Delay, against automated vehicles under their best signal:" in said
    assert {row["served"] for row in (today, ours, *theirs)} == {len(scenario.arrivals)}
    summary = json.loads((out / "run.json").read_text())["summary"]
    assert ours["delay_mean"] == pytest.approx(summary["delay_mean"], abs=0.01)
    trips = read_trips(out / "trips.jsonl")
    assert ours["travel_time"] == pytest.approx(
        np.mean([trip.trajectory.end - trip.arrival for trip in trips]), abs=0.01
    )
    free = ours["travel_time"] - ours["delay_mean"]
    assert ",".join(ours).startswith(RELEASED_COLUMNS)
    for row in theirs:
        assert row["travel_time"] == pytest.approx(free + row["delay_mean"], abs=0.01)
        if row["kind"] == "signal":
            assert ours["delay_mean"] < row["delay_mean"] / 3 and ours["fuel"] < row["fuel"]

    assert cav("referee", out) == 0
    first = json.loads((out / "trips.jsonl").read_text().splitlines()[0])
    for piece in first["pieces"]:
        piece["start"] += 0.2
    with (out / "trips.jsonl").open("a") as stream:
        print(json.dumps(first | {"id": "intruder"}), file=stream)
    assert cav("referee", out) == 1
    assert "'intruder'" in capsys.readouterr().out


def test_the_manuals_commands_work(tmp_path, monkeypatch):
    page = (pathlib.Path(__file__).parents[2] / "docs" / "sumo.md").read_text("utf-8")
    commands = re.search(r"```sh\n(.*?)```", page, re.S)[1].splitlines()
    build_network(tmp_path).rename(tmp_path / "town.net.xml")
    (tmp_path / "town.rou.xml").write_text(f"<routes>{flows(30, 400, arms='ne')}</routes>")
    monkeypatch.chdir(tmp_path)
    assert [cav(*shlex.split(line, comments=True)[1:]) for line in commands] == [0, 0, 0, 0]
    assert (tmp_path / "compared" / "comparison.csv").is_file()


def test_changed_traffic_is_not_set_against_sumos_run_of_the_old(tmp_path, capsys):
    import_scenario(build_network(tmp_path), tmp_path, flows(200, 30, arms="ne"))
    table = tmp_path / "s.arrivals.csv"
    rows = table.read_text().splitlines()
    table.write_text("\n".join([rows[0], *rows[:0:-1]]))
    assert compared(tmp_path / "s.yaml", tmp_path / "same")[0]["control"] == "as it is today"
    table.write_text("\n".join(rows[:-1]))
    assert "as it is today" not in {
        it["control"] for it in compared(tmp_path / "s.yaml", tmp_path / "less")
    }
    assert "not as it was imported" in capsys.readouterr().out
    table.write_text("\n".join(rows))
    (tmp_path / "s.sumo-today.csv.gz").write_text("vehicle,time\n0,x\n")
    assert cav("compare", tmp_path / "s.yaml", "--out", tmp_path / "damaged") == 2
    assert "import the scenario again" in capsys.readouterr().err


def test_a_scenario_with_the_released_block_is_compared_under_its_own_signal(tmp_path):
    scenario = paper_with((0, "east_1"), (0, "north_1"))
    links = infer_site(scenario).links
    links = {name: it._replace(light=int(name.startswith("north"))) for name, it in links.items()}
    site = Site(links, (SignalPhase(40, "Gr"), SignalPhase(40, "rG")), junction="c")
    save_scenario(replace(scenario, demand=None), tmp_path / "s.yaml", {"sumo": vars(site)})
    ours, own, *_ = compared(tmp_path / "s.yaml", tmp_path / "run")
    assert (ours["kind"], own["control"]) == ("cav", "own signals")
    # One of the two waits from 11.5 s to 40 s, and then pulls away.
    assert own["delay_mean"] == pytest.approx((40 - 11.5 + 2.5) / 2, abs=1.5)


@pytest.mark.parametrize("options", [(), ("--lefthand",)])
def test_the_replayed_trips_are_delayed_as_the_original_ones_are(tmp_path, options):
    network = build_network(tmp_path, "--tls.layout", "incoming", *options)
    trips = "".join(
        f'<flow id="{a}{b}" from="{a}_in" to="{b}_out" begin="{n}" end="600" period="{29 + n}" '
        'departLane="best" departSpeed="max" departPos="45"/>'
        for n, (a, b) in enumerate((a, b) for a in "nesw" for b in "nesw" if a != b)
    )
    types = '<vType id="DEFAULT_VEHTYPE" speedDev="0" sigma="0"/>'
    scenario = import_scenario(network, tmp_path, types + trips)
    run_program(
        "sumo", tmp_path, "-n", network, "-r", "r.rou.xml", "--step-length", 0.25,
        "--tripinfo-output", "info.xml",
    )  # fmt: skip
    losses = [
        float(each.get("timeLoss")) for each in ET.parse(tmp_path / "info.xml").iter("tripinfo")
    ]
    own = next(controls_for(scenario, read_origin(tmp_path / "s.yaml", scenario), tmp_path))
    matched = run_baselines(scenario, [own])[1]
    assert matched.measures.delay_mean == pytest.approx(np.mean(losses), rel=0.1)


@pytest.mark.parametrize("name", ["paper", "four_way"])
def test_a_lone_vehicle_with_a_green_light_loses_no_time_in_sumo(name, tmp_path):
    scenario = load_scenario(name)
    lone = (Arrival(p.id, 40.13 * n, p.id, 12, Body(12, 2.5)) for n, p in enumerate(scenario.paths))
    scenario = replace(scenario, arrivals=tuple(lone))
    traces = driven_under([SignalPhase(1000, "G" * len(scenario.paths))], scenario, tmp_path)
    for path, arrival in zip(scenario.paths, scenario.arrivals, strict=True):
        measures = measure(replace(scenario, arrivals=(arrival,)), traces, 1000, Fleet())
        # On a turn that gives way, SUMO's drivers slow until they can see that it is free.
        turns = turn_angles(path).sum() > 0.1
        assert measures.served == 1
        assert -0.15 < measures.delay_mean < (1.0 if turns else 0.15)


def test_the_matched_driver_follows_at_our_headway(tmp_path):
    scenario = paper_with(*[(0, "east_1"), (0, "east_2"), (0, "east_3")] * 6)
    traces = driven_under([SignalPhase(1000, "GGGrrr")], scenario, tmp_path)
    passing = sorted(np.interp(150, trace.positions, trace.times) for trace in traces.values())
    assert (passing[-1] - passing[0]) / 5 == pytest.approx(scenario.headway.rear_end, abs=0.05)


@pytest.mark.parametrize("rear_end", [1.5, 2.0])
def test_automated_vehicles_leave_a_queue_at_our_headway(tmp_path, rear_end):
    scenario = paper_with(*[(0, "east_1"), (0, "east_2"), (0, "east_3")] * 6)
    scenario = replace(scenario, headway=replace(scenario.headway, rear_end=rear_end))
    signal = [SignalPhase(60, "rrrGGG"), SignalPhase(1000, "GGGrrr")]

    def headway(driver):
        traces = driven_under(signal, scenario, tmp_path, driver).values()
        return np.ptp([np.interp(185, trace.positions, trace.times) for trace in traces]) / 5

    assert 0.9 * rear_end < headway(AUTOMATED) < rear_end < headway(MATCHED)


def test_automated_vehicles_keep_our_curve_speeds_and_comfort_and_lose_no_more(tmp_path):
    network = build_network(tmp_path, "--tls.unset", "c")
    trips = "".join(
        f'<trip id="{arm}" from="n_in" to="{arm}_out" depart="{60 * n}" departSpeed="max"/>'
        for n, arm in enumerate("ws")
    )
    scenario = import_scenario(network, tmp_path, trips)
    scenario = replace(scenario, limits=replace(scenario.limits, lateral_acceleration=2.0))
    own = next(controls_for(scenario, read_origin(tmp_path / "s.yaml", scenario), tmp_path))
    paths = {path.id: path for path in scenario.paths}
    gentle = replace(scenario.limits, u_min=-3.5, u_max=2.0)

    def worst(driver):
        """Return the most of a speed over its limit, of the acceleration, and of the time lost."""
        traces, found = drive(scenario, own, drivers_for(scenario)[driver], 300).traces, []
        for arrival in scenario.arrivals:
            (times, positions, speeds), path = traces[arrival.id], paths[arrival.path]
            excess = (
                speeds[(begin < positions) & (positions < end)].max(initial=0) / speed
                for begin, end, speed in speed_sections(path, gentle, scenario.vehicle)
            )
            lost = (
                times[-1]
                - arrival.time
                - fastest_time(path, gentle, scenario.vehicle, arrival.speed)
            )
            found.append((max(excess, default=0), np.diff(speeds[:-1]).max() / 0.5, lost))
        return np.max(found, axis=0)

    excess, push, lost = worst(AUTOMATED)
    assert 0.95 < excess < 1.02 and push == pytest.approx(2.0, abs=0.01) and abs(lost) < 0.5
    assert (worst(MATCHED)[:2] > (1.3, 2.5)).all()


def test_the_ride_is_each_trips_worst_second():
    quarter = 50 * np.exp(1j * np.linspace(0, np.pi, 100))
    scenario = paper_with((0, "arc"))
    scenario = replace(scenario, paths=(Path("arc", tuple((z.real, z.imag) for z in quarter)),))
    times = np.arange(0, 30, 0.5)
    speeds = np.interp(times, [2.5, 4.5], [15, 9])
    positions = np.r_[0, np.cumsum(speeds[1:] + speeds[:-1]) / 4]
    ride = measure(scenario, {"v0": Trace(times, positions, speeds)}, 99, Fleet())
    assert (ride.braking, ride.jerk, ride.lateral) == pytest.approx((3, 3, 15**2 / 50), rel=0.01)


def test_to_enter_more_slowly_than_listed_counts_as_delay():
    scenario, times = paper_with((0, "east_1")), np.arange(0, 30, 0.5)
    slow = measure(scenario, {"v0": Trace(times, 12 * times, 12 + 0 * times)}, 99, Fleet())
    assert slow.delay_mean == pytest.approx(scenario.paths[0].length * (1 / 12 - 1 / 15))


def test_several_seeds_give_the_mean_and_its_interval(tmp_path, capsys):
    (file := tmp_path / "s.yaml").write_text(
        "{layout: paper, seed: 5, demand: {volume: 400, duration: 15}}"
    )
    ours, *theirs = compared(file, tmp_path / "out", "--seeds", 2)
    folders = tmp_path / "out", tmp_path / "out" / "sumo" / "seed-6"
    runs = [json.loads((folder / "run.json").read_text())["summary"] for folder in folders]
    first, second = (run["delay_mean"] for run in runs)
    assert ours["delay_mean"] == pytest.approx((first + second) / 2, abs=0.01)
    assert ours["delay_ci"] == pytest.approx(12.706 * abs(first - second) / 2, rel=0.02)
    assert {row["vehicles"] for row in (ours, *theirs)} == {sum(run["vehicles"] for run in runs)}
    assert all(row["delay_ci"] > 0 for row in theirs) and "±" in capsys.readouterr().out


def test_roads_are_found_in_a_drawn_layout():
    links = infer_site(load_scenario("paper")).links
    assert [links[f"east_{n}"].source for n in (1, 2, 3)] == ["in0_0", "in0_1", "in0_2"]
    assert [links[f"north_{n}"].target for n in (1, 2, 3)] == ["out1_2", "out1_1", "out1_0"]
    assert all(170 < link.enters < 176 and 184 < link.leaves < 190 for link in links.values())
    right = load_scenario("four_way")
    mirrored = (replace(p, points=tuple((x, -y) for x, y in p.points)) for p in right.paths)
    assert not infer_site(right).lefthand
    assert infer_site(replace(right, paths=tuple(mirrored))).lefthand


def test_what_sumo_cannot_run_is_refused(tmp_path, capsys):
    with pytest.raises(InputError, match="test bed"):
        comparable(load_scenario("scale_1_18"))
    with pytest.raises(InputError, match="no traffic"):
        comparable(replace(load_scenario("paper"), demand=None))
    paths = Path("a", ((0, 0), (50, 0))), Path("b", ((1, -50), (1, 50)))
    with pytest.raises(InputError, match="'a' begins or ends among other paths"):
        infer_site(replace(load_scenario("paper"), paths=paths))
    assert cav("compare", "paper", "--out", tmp_path, "--emission-class", "steam") == 2
    assert "steam" in capsys.readouterr().err


def test_measures_count_the_wait_to_enter_and_those_never_served():
    scenario = paper_with((0, "east_1"), (0, "east_1"), (90, "east_1"))
    seconds = np.arange(0.25, 16, 0.5)
    free, late = (Trace(seconds + wait, 15 * seconds, 15 + 0 * seconds) for wait in (0, 6))
    measures = measure(scenario, {"v0": free, "v1": late}, 120, Fleet())
    assert (measures.served, measures.stops) == (2, 0)
    assert measures.delay_mean == pytest.approx((0 + 6 + 30) / 3)
    assert measures.travel_time == pytest.approx((2 * paper_with().paths[0].length / 15 + 36) / 3)
    assert measures.flow == pytest.approx(2 / 92 * 3600)
    prompt = measure(scenario, {"v0": free, "v1": free}, 120, Fleet())
    idling = measure(paper_with((0, "east_1")), {}, 6, Fleet())
    assert 3 * (measures.fuel - prompt.fuel) == pytest.approx(idling.fuel)


def test_fuel_and_stops_agree_with_sumos_own_count(tmp_path):
    scenario = paper_with((0, "east_1"))
    traces = driven_under(
        [SignalPhase(30, "rrrGGG"), SignalPhase(100, "GGGrrr")], scenario, tmp_path
    )
    run_program(
        "sumo", tmp_path, "-c", "own-signals-matched.sumocfg", "--device.emissions.probability", 1,
        "--tripinfo-output", "info.xml",
    )  # fmt: skip
    info = next(ET.parse(tmp_path / "info.xml").iter("tripinfo"))
    # SUMO counts to the end of its longer exit road, so measure as far.
    longer = Path("east_1", ((0, 0), (float(info.get("routeLength")), 0)))
    measures = measure(replace(scenario, paths=(longer,)), traces, 100, Fleet())
    assert measures.stops == int(info.get("waitingCount")) == 1
    assert measures.fuel * 1000 == pytest.approx(float(info[0].get("fuel_abs")), rel=0.04)


def test_websters_rule():
    phases = [
        SignalPhase(1, "Gr"),
        SignalPhase(5, "yr"),
        SignalPhase(1, "rG"),
        SignalPhase(5, "ry"),
    ]
    # L = 10 and Y = 0.6 give a cycle of 50 s.
    assert [phase.duration for phase in webster(phases, [0.45, 0, 0.15, 0])] == [30, 5, 10, 5]
    assert sum(phase.duration for phase in webster(phases, [0.7, 0, 0.7, 0])) == 120


@pytest.mark.parametrize("scale", [1, 1 / 25])
@pytest.mark.parametrize(
    ("second", "later", "collides"),
    [
        # At 10 m/s, 4.5 m by 1.8 m bodies touch within 0.63 s across and 0.45 s behind.
        ("across", 0.5, True),
        ("across", 0.65, False),
        ("ahead", 0.4, True),
        ("ahead", 0.5, False),
        ("close beside", 0, True),
        ("beside", 0, False),
    ],
)
def test_the_referee_finds_contact_and_nothing_else(second, later, collides, scale):
    lines = {
        "ahead": [(-50, 0), (50, 0)],
        "across": [(0, -50), (0, 50)],
        "close beside": [(-50, 1.7), (50, 1.7)],
        "beside": [(-50, -1.9), (50, -1.9)],
    }
    paths = {
        n: Path(n, tuple((x * scale, y * scale) for x, y in ends)) for n, ends in lines.items()
    }
    body = Body(4.5 * scale, 1.8 * scale)
    trips = [
        Trip(name, path, body, time, "cubic", Trajectory(time, (0, 10), [(0, 10 * scale)]))
        for name, path, time in (("<a>", "ahead", 1e4), ("b b", second, 1e4 + later))
    ]
    verdict = replay(paths, trips)
    assert [each[1:] for each in verdict.collisions] == [("<a>", "b b")] * collides
    assert verdict.deviation < 1e-3 * scale
