"""Small inputs that were once misread. Each is held against SUMO's own run of its files."""

import subprocess
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from sumo_fixtures import cav, compared

from cav_coordination.api import check_record, load_scenario, read_trips
from cav_coordination.importers.sumo.origin import read_origin
from cav_coordination.importers.sumo.tools import find_program, run_program


def element(tag, **keys):
    return f"<{tag} " + " ".join(f'{key.rstrip("_")}="{it}"' for key, it in keys.items()) + "/>"


def nodes(**places):
    return "".join(element("node", id=name, x=x, y=y) for name, (x, y) in places.items())


def edges(names, **keys):
    keys = {"speed": 13.89} | keys
    return "".join(element("edge", id=it, from_=it[0], to=it[1], **keys) for it in names.split())


def flows(end=120, **periods):
    """A flow's name is its first edge and its last, and its value the seconds between vehicles."""
    keys = {"begin": 0, "end": end, "departSpeed": "max"}
    return "".join(
        element("flow", id=name, from_=name[:2], to=name[2:], period=period, **keys)
        for name, period in periods.items()
    )


def cross(kind="traffic_light"):
    arms = nodes(w=(-300, 0), e=(300, 0), n=(0, 300), s=(0, -300))
    return arms + element("node", id="c", x=0, y=0, type=kind) + edges("wc cw ec ce nc cn sc cs")


class Case:
    """Imports junction `c` of a network that netconvert builds, and compares it."""

    def __init__(
        self, folder, roads, demand, *options, junction="c", build=(), extra="", to_limits=False
    ):
        self.folder, self.file = folder, folder / "s.yaml"
        (folder / "roads.xml").write_text(f"<roads>{roads}</roads>")
        (folder / "r.xml").write_text(
            demand if "<data>" in demand else f"<routes>{demand}</routes>"
        )
        (folder / "a.xml").write_text(f"<additional>{extra}</additional>")
        plain = "-n", "roads.xml", "-e", "roads.xml", "--no-turnarounds"
        run_program("netconvert", folder, *plain, "-o", "x.net.xml", *build)
        files = "--routes", folder / "r.xml", "--additional", folder / "a.xml", "--out", self.file
        assert (
            cav("import-sumo", folder / "x.net.xml", "--junction", junction, *files, *options) == 0
        )
        if to_limits:  # as SUMO's drivers do
            text = self.file.read_text().replace(
                "lateral_acceleration: 4.0", "lateral_acceleration: "
            )
            self.file.write_text(text + "comfort: none\n")
        self.scenario = load_scenario(self.file)
        self.today, self.ours, *self.theirs = compared(self.file, folder / "run")
        assert self.today["control"] == "as it is today" and not check_record(folder / "run")
        assert self.ours["served"] == self.today["served"] == len(self.scenario.arrivals)

    def assert_as_in_sumo(self, *options, elsewhere=2.0):
        """SUMO's time loss also has up to `elsewhere` seconds of dawdling outside the stretch."""
        files = "-n", "x.net.xml", "-r", "r.xml", "-a", "a.xml", "--tripinfo-output", "t.xml"
        subprocess.run([find_program("sumo"), *files, *options], cwd=self.folder, check=True)
        trips = list(ET.parse(self.folder / "t.xml").iter("tripinfo"))
        loss = np.mean([float(it.get("timeLoss")) + float(it.get("departDelay")) for it in trips])
        assert {it.get("id") for it in trips} == {it.id for it in self.scenario.arrivals}
        assert 0.85 * loss - elsewhere < self.today["delay_mean"] < max(1.15 * loss, loss + 1)
        return loss

    def row(self, control, driver):
        return next(it for it in self.theirs if (it["control"], it["driver"]) == (control, driver))

    def trips(self):
        return {trip.id: trip for trip in read_trips(self.folder / "run" / "trips.jsonl")}


def test_a_nema_controller_runs_as_it_stands(tmp_path):
    case = Case(tmp_path, cross(), flows(wcce=9, nccs=11), build=("--tls.default-type", "NEMA"))
    assert case.assert_as_in_sumo(elsewhere=0) == pytest.approx(12.6, abs=3)
    assert case.row("own signals", "default")["delay_mean"] < 20


def test_the_plan_for_the_time_of_day_runs(tmp_path):
    def plan(name, east, north):
        phases = (east, "rrrGGgrrrGGg"), (3, "rrryyyrrryyy"), (north, "GGgrrrGGgrrr")
        text = "".join(element("phase", duration=it, state=state) for it, state in phases)
        return f'<tlLogic id="c" type="static" programID="{name}">{text}</tlLogic>'

    day = '<WAUT id="d" refTime="0" startProg="am"><wautSwitch time="54000" to="pm"/></WAUT>'
    day = plan("am", 50, 8) + plan("pm", 8, 50) + day + '<wautJunction wautID="d" junctionID="c"/>'
    demand = flows(28920, wcce=6, nccs=40).replace('begin="0"', 'begin="28800"')
    case = Case(tmp_path, cross(), demand, "--begin", 28800, "--end", 28920, extra=day)
    assert case.assert_as_in_sumo("-b", "28800") < 12
    assert case.row("own signals", "default")["delay_mean"] < 12


def test_a_types_scale_multiplies_its_vehicles(tmp_path):
    demand = '<vType id="DEFAULT_VEHTYPE" scale="3"/>' + flows(wcce=12)
    case = Case(tmp_path, cross(), demand)
    assert len(case.scenario.arrivals) == 30 and case.assert_as_in_sumo()


def test_a_number_without_an_end_is_spread_over_the_period(tmp_path):
    demand = element("flow", id="f", from_="wc", to="ce", begin=0, number=30)
    case = Case(tmp_path, cross(), demand, "--end", 300)
    assert np.diff([it.time for it in case.scenario.arrivals]) == pytest.approx([10] * 29, abs=0.01)
    (tmp_path / "x.sumocfg").write_text(
        '<configuration><n value="x.net.xml"/><r value="r.xml"/><end value="300"/></configuration>'
    )
    assert (
        cav("import-sumo", tmp_path / "x.sumocfg", "--junction", "c", "--out", tmp_path / "c.yaml")
        == 0
    )
    assert load_scenario(tmp_path / "c.yaml").arrivals == case.scenario.arrivals


def test_a_vehicle_starts_where_it_departs(tmp_path):
    demand = element("trip", id="far", from_="wc", to="ce", depart=0, departPos=0)
    demand += element(
        "trip", id="near", from_="nc", to="cs", depart=0, departPos=280, departSpeed=0
    )
    case = Case(tmp_path, cross(), demand, to_limits=True)
    crossings = {}
    for name, trip in case.trips().items():
        path = next(it for it in case.scenario.paths if it.id == trip.path)
        middle = np.hypot(*path.points[0]) - trip.body.length
        crossings[name] = trip.trajectory.time_at(middle)
    # 300 m at 50 km/h, and 20 m from rest.
    assert crossings == pytest.approx({"far": 300 / 13.89, "near": (40 / 2.6) ** 0.5}, abs=0.3)


def test_a_tractor_keeps_its_limits(tmp_path):
    kind = element("vType", id="DEFAULT_VEHTYPE", vClass="truck", maxSpeed=5, accel=0.5, decel=2)
    case = Case(tmp_path, cross(), kind + flows(wcce=20))
    case.assert_as_in_sumo()
    assert {trip.limits for trip in case.trips().values()} == {(5, -2, 0.5)}
    assert all(it.trajectory.duration > 200 / 5 for it in case.trips().values())
    assert (
        abs(case.ours["delay_mean"]) < 0.1
        and -0.2 < case.row("right of way", "matched")["delay_mean"] < 1
    )


def test_turning_counts_become_vehicles(tmp_path):
    counts = element("edgeRelation", from_="wc", to="ce", count=30)
    counts += element("edgeRelation", from_="nc", to="cs", count=20)
    case = Case(
        tmp_path, cross(), f'<data><interval begin="0" end="300">{counts}</interval></data>'
    )
    assert sorted(it.path for it in case.scenario.arrivals) == ["n0-s0"] * 20 + ["w0-e0"] * 30


@pytest.mark.parametrize("junction", ["T", "c"])
def test_a_joined_signal_is_taken_whole(tmp_path, junction):
    roads = nodes(w=(-300, 0), e=(320, 0), n=(0, 300), s=(0, -300), t=(20, -300), u=(20, 300))
    for name, x in ("c", 0), ("d", 20):
        roads += element("node", id=name, x=x, y=0, type="traffic_light", tl="T")
    roads += edges("wc cw cd dc de ed nc cs td du")
    case = Case(tmp_path, roads, flows(wcde=8, edcw=9, nccs=10, tddu=11), junction=junction)
    assert case.assert_as_in_sumo() and len(case.scenario.arrivals) == 52


def roundabout():
    roads = nodes(a=(20, 0), b=(0, 20), d=(-20, 0), c=(0, -20))
    roads += nodes(e=(300, 0), n=(0, 300), w=(-300, 0), s=(0, -300)) + edges(
        "ea ae nb bn wd dw sc cs"
    )
    for quarter, name in enumerate(["ab", "bd", "dc", "ca"]):
        shape = " ".join(
            f"{z.real},{z.imag}" for z in 20 * 1j ** np.linspace(quarter, quarter + 1, 7)
        )
        roads += edges(name, speed=8, shape=shape)
    return roads


def test_a_roundabout_is_taken_whole_with_its_own_priority(tmp_path):
    case = Case(tmp_path, roundabout(), flows(scae=3, wdae=8))
    assert read_origin(case.file, case.scenario).junctions == tuple("abcd")
    assert len(case.scenario.paths) == 16 and case.assert_as_in_sumo() > 20
    assert case.ours["delay_mean"] < case.row("own rule", "matched")["delay_mean"] / 2


def test_a_quiet_roundabout_does_better_than_any_signal(tmp_path):
    entries, exits = ["ea", "nb", "wd", "sc"], ["ae", "bn", "dw", "cs"]
    quiet = {a + b: "exp(0.015)" for a in entries for b in exits if a != b[::-1]}
    case = Case(tmp_path, roundabout(), flows(400, **quiet))
    signals = [it["delay_mean"] for it in case.theirs if it["kind"] == "signal"]
    assert case.ours["delay_mean"] < min(signals)


def test_a_ramp_comes_with_its_merge(tmp_path):
    roads = nodes(a=(0, 0), r=(100, -80), c=(400, 0), b=(1000, 0)) + edges("rc", speed=22)
    roads += edges("ac cb", speed=33, numLanes=2, priority=3)
    case = Case(tmp_path, roads, flows(accb=1.1, rccb=2.2), build=("--ramps.guess",))
    assert len({round(path.points[-1][1], 1) for path in case.scenario.paths}) == 2
    assert case.assert_as_in_sumo() > 10
    # More come than two lanes carry at our headway, so there is a queue.
    assert case.ours["delay_mean"] > (165 * 1.5 / 2 - 120) / 2


def test_a_turn_bay_has_its_true_length(tmp_path):
    bay = '<split pos="0" lanes="0"/><split pos="-22" lanes="0 1" idAfter="bay"/>'
    roads = cross().replace(edges("wc"), edges("wc", numLanes=2).replace("/>", f">{bay}</edge>"))
    case = Case(tmp_path, roads, flows(200, wcce=6, wccn=9, eccw=7))
    straight, left = (
        next(it for it in case.scenario.paths if it.id == name) for name in ("w0-e0", "w1-n0")
    )
    apart = [s for s in range(200) if np.hypot(*np.subtract(straight.point(s), left.point(s))) > 1]
    assert straight.point(apart[0])[0] == pytest.approx(-22, abs=5)
    assert case.assert_as_in_sumo(elsewhere=0) == pytest.approx(79, rel=0.1)
    assert case.row("own signals", "default")["delay_mean"] > 40


def test_at_a_lane_drop_only_a_shorter_headway_does_better(tmp_path, capsys):
    roads = nodes(a=(0, 0), b=(800, 0)) + element("node", id="c", x=400, y=0, type="zipper")
    roads += edges("ac", numLanes=2, speed=22) + edges("cb", speed=22)
    case = Case(tmp_path, roads, flows(accb="exp(0.5)"), to_limits=True)
    best, said = min(case.theirs, key=lambda it: it["delay_mean"]), capsys.readouterr().out
    assert (
        f"best of all controls ({best['control']}" in said and "driver):\n  It is too close" in said
    )
    assert cav("import-sumo", tmp_path / "x.net.xml") == 0 and "zipper" in capsys.readouterr().out
    case.assert_as_in_sumo()
    free, waits = -np.inf, []
    for arrival in case.scenario.arrivals:  # No order of one lane does better than this.
        free = max(free + case.scenario.headway.rear_end, arrival.time)
        waits.append(free - arrival.time)
    assert best["delay_mean"] < np.mean(waits) <= case.ours["delay_mean"] < 1.05 * np.mean(waits)


def test_right_of_way_has_no_signal_even_where_people_cross(tmp_path):
    walks = "--sidewalks.guess", "--crossings.guess"
    case = Case(tmp_path, cross(), flows(60, wcce=9, nccs=13), build=walks)
    assert case.row("right of way", "matched")["delay_mean"] < 3 < 10 < case.today["delay_mean"]


def test_a_level_crossing_keeps_its_own_rule(tmp_path):
    roads = cross("rail_crossing").replace(edges("nc cn sc cs"), edges("nc cs", allow="rail"))
    case = Case(tmp_path, roads, flows(30, wcce=9))
    assert {it["control"] for it in case.theirs} == {"own rule"}


def test_a_desired_speed_and_an_early_end_are_kept(tmp_path, capsys):
    demand = element("vType", id="DEFAULT_VEHTYPE", desiredMaxSpeed=5, speedDev=0, sigma=0)
    demand += element("vType", id="heir", refId="DEFAULT_VEHTYPE")
    demand += element("trip", id="slow", from_="wc", to="ce", depart=0, type="heir")
    demand += '<vehicle id="stays" depart="0" arrivalEdge="0"><route edges="sc cn"/></vehicle>'
    case = Case(tmp_path, cross("priority"), demand)
    assert [(it.id, it.limits.v_max) for it in case.scenario.arrivals] == [("slow", 5)]
    assert case.today["delay_mean"] < 1.5 and "own time loss today" in capsys.readouterr().out


def test_a_bridge_is_named_and_a_fork_is_listed(tmp_path, capsys):
    roads = nodes(a=(-200, 0), c=(-50, 0), b=(200, 0), d=(100, -99), n=(0, 200), s=(0, -200))
    Case(tmp_path, roads + edges("ac cb cd ns"), flows(20, accb=9, nsns=9))
    whole = "--whole", "--routes", tmp_path / "r.xml", "--out", tmp_path / "w.yaml"
    assert cav("import-sumo", tmp_path / "x.net.xml", *whole) == 0
    assert "pass over the other: cb and ns" in capsys.readouterr().out
    assert cav("import-sumo", tmp_path / "x.net.xml") == 0


def test_stop_signs_have_their_own_row(tmp_path):
    case = Case(tmp_path, cross("allway_stop"), flows(60, wcce=7, wccn=9, eccw=6, nccs=8))
    loss = case.assert_as_in_sumo()
    assert case.row("own rule", "default")["delay_mean"] == pytest.approx(loss, rel=0.25)
    assert (
        case.row("own rule", "default")["stops"] > 1 > case.row("right of way", "default")["stops"]
    )
