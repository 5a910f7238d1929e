"""No figure of `cav compare` misleads: teleports, consumption, and who is called the winner."""

import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
from sumo_fixtures import cav, compared

from cav_coordination.api import load_scenario
from cav_coordination.importers.sumo.comparison.comparison import Result, tabulated, today_result
from cav_coordination.importers.sumo.comparison.consumption import consumption, rates_of
from cav_coordination.importers.sumo.comparison.measures import Measures, Trace, measure, sample_of
from cav_coordination.importers.sumo.comparison.outcome import format_outcomes
from cav_coordination.importers.sumo.fleet import Powertrain, uniform_fleet
from cav_coordination.importers.sumo.origin import read_origin
from cav_coordination.importers.sumo.tools import run_program
from cav_coordination.motion.limits import Body
from cav_coordination.scenario.scenario import Arrival

LONG_RED = """<tlLogic id="{}" type="static" programID="long" offset="0">
    <phase duration="2000" state="{}"/><phase duration="20" state="{}"/></tlLogic>"""
HEAVY = """<vType id="heavy" emissionClass="Energy/unknown" mass="3000" {}>
    <param key="constantPowerIntake" value="2000"/></vType>"""


def flow(name, number, way="wc ce", begin=0, period=8, kind="DEFAULT_VEHTYPE"):
    return (
        f'<flow id="{name}" type="{kind}" begin="{begin}" period="{period}" number="{number}" '
        f'departSpeed="max"><route edges="{way}"/></flow>'
    )


def imported(folder, demand, control="priority", signals="", height=0):
    """Import `c`, where two one-way streets cross. A signal `f` lies 600 m before it."""
    places = {"a": (-800, 0), "w": (-200, 0), "e": (200, 0), "s": (0, -200)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in places.items())
    nodes += f'<node id="c" x="0" y="0" type="{control}"/><node id="n" x="0" y="200" z="{height}"/>'
    nodes += '<node id="f" x="-600" y="0" type="traffic_light"/>'
    edges = "".join(
        f'<edge id="{name}" from="{name[0]}" to="{name[1]}" speed="13.89"/>'
        for name in ("af", "fw", "wc", "ce", "sc", "cn")
    )
    for name, content in {"roads": nodes + edges, "routes": demand, "additional": signals}.items():
        (folder / f"{name}.xml").write_text(f"<{name}>{content}</{name}>", "utf-8")
    run_program("netconvert", folder, "-n", "roads.xml", "-e", "roads.xml", "-o", "x.net.xml")
    files = "--routes", folder / "routes.xml", "--additional", folder / "additional.xml"
    file = folder / "s.yaml"
    assert cav("import-sumo", folder / "x.net.xml", "--junction", "c", *files, "--out", file) == 0
    return file


def today_of(file):
    origin = read_origin(file, scenario := load_scenario(file))
    return today_result(scenario, origin.today, "signal", origin.fleet)


def line_after(said, start):
    lines = said.splitlines()
    return next(lines[n + 1] for n, line in enumerate(lines) if line.startswith(start)).strip()


def test_teleports_are_shown_and_make_lower_bounds(tmp_path, capsys):
    demand = flow("east", 8) + flow("north", 2, "sc cn", begin=3, period=30)
    file = imported(tmp_path, demand, "traffic_light", LONG_RED.format("c", "rrGG", "GGrr"))
    rows = compared(file, tmp_path / "out")
    stuck = [row["control"] in ("as it is today", "own signals") for row in rows]
    assert [(row["teleports"], row["lower_bound"]) for row in rows] == [(2 * n, n) for n in stuck]
    lines = capsys.readouterr().out.splitlines()
    start = next(n for n, line in enumerate(lines) if line.startswith("control"))
    assert "teleports" in lines[start]
    for row, line, is_stuck in zip(rows, lines[start + 1 :], stuck, strict=False):
        assert (f">{row['delay_mean']:.2f} " in line) == (">" in line) == is_stuck


def test_a_teleport_at_another_junction_does_not_count_here(tmp_path, capsys):
    file = imported(tmp_path, flow("far", 1, "af fw wc ce"), signals=LONG_RED.format("f", "r", "G"))
    assert "teleports vehicles 1 times, 0 of them" in capsys.readouterr().out
    assert not today_of(file).is_lower_bound


def test_an_import_that_counted_no_teleports_claims_none(tmp_path, capsys):
    file = imported(tmp_path, flow("east", 2))
    text = file.read_text().replace("  fleet: s.sumo-fleet.xml\n", "")
    file.write_text(text.replace("teleports: 0,", "").replace("step: 1.0", ""))
    today, *others = compared(file, tmp_path / "out")
    assert np.isnan(today["teleports"]) and all(row["fuel"] > 5 for row in others)
    assert "Import again" in capsys.readouterr().out


def test_electric_cars_use_energy_and_no_fuel(tmp_path, capsys):
    demand = '<vType id="car" emissionClass="Energy/unknown"/>' + flow("east", 6, kind="car")
    file = imported(tmp_path, demand + flow("north", 2, "sc cn", 3, 30, "car"))
    rows = compared(file, tmp_path / "own")
    said = capsys.readouterr().out
    assert "energy Wh" in said and "fuel g" not in said and "Fuel," not in said
    assert all(row["fuel"] == 0 and 10 < row["energy"] < 30 for row in rows)
    # A car that stops for a signal saves nothing, although it may leave the map more slowly.
    assert all(row["energy"] > rows[1]["energy"] for row in rows if row["stops"] > 0.4)
    assert cav("compare", file, "--out", tmp_path / "d", "--emission-class", "HBEFA3/PC_D_EU4") == 0
    said = capsys.readouterr().out
    assert "fuel g" in said and "energy Wh" not in said and "8 HBEFA3/PC_D_EU4" in said


def test_each_vehicle_of_a_mixed_fleet_uses_what_it_does_in_sumo(tmp_path):
    steady = 'sigma="0" speedDev="0"'
    types = HEAVY.format(steady) + f'<vType id="bus" vClass="bus" {steady}/>'
    types += f'<vType id="car" {steady}/><vType id="fine" emissionClass="MMPEVEM" {steady}/>'
    kinds = "heavy", "bus", "car", "fine"
    demand = "".join(flow(kind, 1, "sc cn", 40 * n, kind=kind) for n, kind in enumerate(kinds))
    file = imported(tmp_path, types + demand)
    today, ours, *theirs = compared(file, tmp_path / "out")
    (free,) = (row for row in theirs if (row["control"], row["driver"]) == ("own rule", "matched"))
    run_program(
        "sumo", tmp_path, "-n", "x.net.xml", "-r", "routes.xml", "--tripinfo-output", "trips.xml",
        "--device.emissions.probability", 1,
    )  # fmt: skip
    trips = list(ET.parse(tmp_path / "trips.xml").iter("tripinfo"))
    for column, key, unit in ("fuel", "fuel_abs", 1000), ("energy", "electricity_abs", 1):
        rates = [float(trip[0].get(key)) / float(trip.get("duration")) / unit for trip in trips]
        assert np.count_nonzero(rates) == 2
        for row in today, ours, free:
            assert row[column] / row["travel_time"] == pytest.approx(np.mean(rates), rel=0.05)


def test_the_import_says_whose_consumption_it_leaves_out(tmp_path, capsys):
    types = '<vType id="e" vClass="evehicle"/><vType id="z" emissionClass="Zero"/>'
    demand = types + flow("e", 1, kind="e") + flow("z", 2, "sc cn", kind="z")
    file = imported(tmp_path, demand, height=9)
    said = capsys.readouterr().out
    assert "2 vehicles' fuel and energy" in said and "1 edges' slopes" in said
    assert today_of(file).measures.energy > 2


def test_an_added_vehicle_has_the_type_that_is_nearest_in_length(tmp_path):
    demand = '<vType id="bus" vClass="bus"/>' + flow("car", 2) + flow("bus", 1, "sc cn", kind="bus")
    file = imported(tmp_path, demand)
    fleet = read_origin(file, load_scenario(file)).fleet
    car, bus = (fleet.powertrain(Arrival("new", 0, "", 0, Body(n, 2))) for n in (4, 15))
    assert car == Powertrain() and "Bus" in bus.emission_class


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('length="5.0"', 'length="5,0"', "a length in m"),
        ('type="type0"', 'type="van"', "its type 'van' is missing"),
        ("PC_petrol_Euro-4", "steam", "'HBEFA4/steam' cannot be used"),
    ],
)
def test_a_damaged_fleet_is_refused_before_the_run(tmp_path, capsys, old, new, message):
    file, fleet = imported(tmp_path, flow("car", 1)), tmp_path / "s.sumo-fleet.xml"
    fleet.write_text(fleet.read_text().replace(old, new))
    assert cav("compare", file, "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("braking", [1, 4, 7])
def test_without_losses_a_stop_costs_only_the_constant_power(braking):
    lossless = dict.fromkeys(("airDragCoefficient", "rollDragCoefficient"), "0")
    lossless |= dict.fromkeys(("propulsionEfficiency", "recuperationEfficiency"), "1")
    car = Powertrain("Energy/unknown", (), (*lossless.items(), ("constantPowerIntake", "360")))
    speeds = np.arange(0.25, 14, 0.5)
    drive = np.array([(0.5 / abs(u), v, u) for u in (-braking, 2) for v in speeds])
    assert consumption([drive], [car]).used[0] == pytest.approx(
        [0, (14 / braking + 7) / 10], abs=0.1
    )


def test_beyond_its_motors_limits_a_car_still_pays_for_its_speed():
    ((_, energy),) = rates_of(np.array([[30.0, 4.0]]), Powertrain("MMPEVEM", (("mass", "1800"),)))
    assert 1 < energy / (1800 * 30 * 4 / 3600) < 1.3


def test_a_battery_gains_little_by_leaving_slowly():
    scenario = replace(load_scenario("paper"), arrivals=(Arrival("v", 0, "east_1", 15, Body()),))
    length, fleet = scenario.paths[0].length, uniform_fleet("Energy/unknown")

    def energy(exit_speed):
        positions = np.linspace(0, length, 200)
        speeds = np.sqrt(np.minimum(225, exit_speed**2 + 4 * (length - positions)))
        times = np.r_[0, np.cumsum(np.diff(positions) * 2 / (speeds[1:] + speeds[:-1]))]
        return measure(scenario, {"v": Trace(times, positions, speeds)}, 99, fleet).energy

    assert energy(15) < energy(5) < 1.3 * energy(15)


def test_a_difference_below_sumos_step_has_no_winner(tmp_path, capsys):
    demand = flow("east", 6, period=1.2) + flow("north", 1, "sc cn", begin=40)
    compared(imported(tmp_path, demand), tmp_path / "out")
    said = capsys.readouterr().out
    assert line_after(said, "Delay,").startswith("It is too close to tell")
    assert "wins" not in said and "loses" not in said


def test_a_clear_loss_is_called_one(tmp_path, capsys):
    file = imported(tmp_path, flow("east", 20, period=2))
    file.write_text(file.read_text().replace("rear_end: 1.5", "rear_end: 3"))
    compared(file, tmp_path / "out")
    assert line_after(capsys.readouterr().out, "Delay,").startswith("This system loses")


def row(kind, values, key="delay", teleports=0, step=0.25, **more):
    sample = sample_of(np.asarray(values, dtype=float), **more)
    measures = Measures(len(values), len(values), *[0.0] * 11, {key: sample})
    return Result(kind, kind, "any", 1.5, measures, 0, teleports, step)


def outcome(*rows):
    return list(format_outcomes(rows))[1].strip()


@pytest.mark.parametrize("key", ["delay", "fuel", "energy", "kerb_wait"])
def test_equal_controls_seldom_have_a_winner_and_unequal_ones_do(key):
    draw = np.random.default_rng(0)

    def queue(count):
        """Each road user's figure is like those of the four before it."""
        return 10 + np.convolve(draw.normal(0, 4, count + 4), np.ones(5), "valid")

    def named(count, gain):
        pairs = ((queue(count), queue(count) + gain) for _ in range(200))
        said = (outcome(row("cav", a, key), row("signal", b, key, step=0)) for a, b in pairs)
        return np.mean(["beyond the error" in line for line in said])

    assert named(300, 0) < 0.09 and named(300, 10) > 0.95


@pytest.mark.parametrize(
    ("theirs", "start"),
    [
        ([row("signal", [2.2] * 50)], "It is too close"),
        ([row("signal", [2.3] * 50)], "This system wins"),
        ([row("signal", [2.9] * 50, step=1)], "It is too close"),
        ([row("signal", [2.9] * 50, per_second=4)], "It is too close"),
        ([row("signal", [1.0] * 50)], "This system loses"),
        ([row("signal", [1.0] * 50, owed=1)], "It is too close"),
        ([row("signal", [1.0] * 50, teleports=1)], "It cannot be told: 2.00 s against >1.00 s"),
        ([row("signal", [9.0] * 50, teleports=1)], "This system wins: 2.00 s against >9.00 s"),
        ([row("a", [0.5] * 50, teleports=1), row("b", [1.0] * 50)], "This system loses"),
    ],
)
def test_what_enters_the_verdict(theirs, start):
    assert outcome(row("cav", [2.0] * 50), *theirs).startswith(start)


@pytest.mark.parametrize(("spread", "start"), [(0.1, "This system wins"), (2, "It is too close")])
def test_no_winner_is_named_within_the_intervals_over_the_seeds(spread, start):
    # Both sides share each seed's luck, and within a seed there is no spread at all.
    lucks = -spread, 0, spread
    runs = [[row("cav", [5 + luck] * 50), row("signal", [9 + luck] * 50)] for luck in lucks]
    assert outcome(*tabulated(runs)).startswith(start)


def test_automated_vehicles_are_shown_under_the_signal_that_suits_them_best():
    def automated(control, delay):
        result = row("signal", [delay] * 50)
        measures = replace(result.measures, delay_mean=delay)
        return result._replace(control=control, driver="automated", measures=measures)

    runs = [[automated("a", a), automated("b", b)] for a, b in ((1, 2), (9, 4))]
    assert [(it.control, it.measures.delay_mean) for it in tabulated(runs)] == [("b", 3)]


def test_one_vehicle_decides_nothing():
    assert outcome(row("cav", [0.0]), row("signal", [30.0])).startswith("It is too close")
