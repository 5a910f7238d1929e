"""However a layout is written, the vehicle and the coordinator see areas of legs."""

import cmath
import math
import random
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import yaml
from layouts import PLANNERS
from networks import two_junctions
from protocol_bench import NOW, granting, proposal
from scenes import builtin, recorded, simulate, traffic

from cav_coordination.analysis.check.checker import audit
from cav_coordination.api import InputError, load_scenario
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.motion.ramps import join_ramps
from cav_coordination.protocol.messages import Verdict
from cav_coordination.scenario.reading.saving import save_scenario
from cav_coordination.scenario.scenario import POLICIES


def xy(points):
    return [[round(it.real, 3), round(it.imag, 3)] for it in np.array(points).tolist()]


def crossroads(draw):
    """Return the lanes of three or four skewed arms, and the routes through them."""
    count, half_lane = draw.choice([3, 4]), draw.uniform(1.7, 2.2)
    arms = [cmath.exp(1j * (math.tau * k / count + draw.uniform(-0.2, 0.2))) for k in range(count)]
    lanes, routes, mouth = {}, {}, draw.uniform(11, 14)
    for k, arm in enumerate(arms):
        lanes[f"in{k}"] = [arm * (at + 1j * half_lane) for at in (draw.uniform(90, 160), mouth)]
        lanes[f"out{k}"] = [arm * (at - 1j * half_lane) for at in (mouth, draw.uniform(30, 50))]
    for k, to in permutations(range(count), 2):
        first, last, t = lanes[f"in{k}"][1], lanes[f"out{to}"][0], np.linspace(0, 1, 9)
        inner = first - arms[k] * mouth / 2, last - arms[to] * mouth / 2
        curve = (1 - t) ** 3 * first + 3 * t * (1 - t) * ((1 - t) * inner[0] + t * inner[1])
        lanes[f"turn{k}{to}"] = curve + t**3 * last
        routes[f"r{to}{k}"] = [f"in{k}", f"turn{k}{to}", f"out{to}"]
    return {name: xy(points) for name, points in lanes.items()}, routes


def loaded(folder, name, layout, **keys):
    file = folder / f"{name}.yaml"
    file.write_text(yaml.safe_dump({"layout": layout, **keys}, sort_keys=False))
    return load_scenario(file)


def as_paths(lanes, routes, zones):
    def points(way):
        return [lanes[way[0]][0], *(point for lane in way for point in lanes[lane][1:])]

    paths = [{"id": k, "points": points(way), **zones[k]} for k, way in routes.items()]
    return {"paths": paths}


def as_lanes(lanes, routes):
    return {"lanes": [{"id": k, "points": it} for k, it in lanes.items()], "routes": routes}


def numbers(pieces):
    return [
        x for piece in pieces for x in (piece["start"], piece["duration"], *piece["coefficients"])
    ]


def recorded_zone(path):
    (zone,) = (area["zone"] for area in path["areas"])
    return {"zone_start": zone["begin"], "zone_end": zone["end"]}


def drawn_zone(draw):
    return {"zone_start": draw.uniform(40, 70)} | draw.choice(
        [{}, {"zone_end": draw.uniform(80, 125)}]
    )


@pytest.mark.parametrize("is_stated", [False, True], ids=["default", "stated"])
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("planner", PLANNERS)
def test_a_crossroads_gives_the_same_trips_as_paths_and_as_lanes(
    planner, policy, is_stated, tmp_path
):
    draw = random.Random(f"{planner} {policy}")
    lanes, routes = crossroads(draw)
    keys = {
        "planner": planner,
        "policy": policy,
        "limits": {"lateral_acceleration": draw.choice([3, 5])},
        "demand": {"volume": 1000, "duration": 10, "speed": [8, 12]},
        "seed": draw.randrange(1000),
    }
    zones = {name: drawn_zone(draw) if is_stated else {} for name in routes}
    given = {k: {"lanes": it, **zones[k]} for k, it in routes.items()}
    network = recorded(loaded(tmp_path, "lanes", as_lanes(lanes, given), **keys))
    if not is_stated:
        zones = {path["id"]: recorded_zone(path) for path in network.run["paths"]}
    paths = recorded(loaded(tmp_path, "paths", as_paths(lanes, routes, zones), **keys))
    assert not audit(network).violations
    assert len(network.trips) == len(paths.trips) > 4
    for one, two in zip(network.trips, paths.trips, strict=True):
        assert numbers(one.pop("pieces")) == pytest.approx(numbers(two.pop("pieces")), abs=1e-9)
        assert one == two


def test_a_routes_zone_is_saved_and_is_refused_where_it_cannot_act(tmp_path):
    lanes, routes = crossroads(random.Random(0))
    given = {
        name: {"lanes": way, "zone_start": 50, "zone_end": 120} for name, way in routes.items()
    }
    scenario = loaded(tmp_path, "one", as_lanes(lanes, given))
    save_scenario(scenario, tmp_path / "saved.yaml")
    assert load_scenario(tmp_path / "saved.yaml").network == scenario.network
    with pytest.raises(InputError, match=r"r10\.zone_start.*leaves no control zone"):
        loaded(tmp_path, "far", as_lanes(lanes, {"r10": given["r10"] | {"zone_start": 999}}))
    graph = two_junctions().network
    zoned = replace(graph, routes=tuple(it._replace(zone_start=9.0) for it in graph.routes))
    with pytest.raises(
        InputError, match=r"routes\.main\.zone_start: this is for a single junction"
    ):
        district_of(replace(two_junctions(), network=zoned))


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        ({"zone_start": 50, "zone_end": 50}, r"zone_end.*above zone_start \(50 m\)"),
        ({"zone_start": 50, "zone_end": 999}, "zone_end.*at most the whole length"),
    ],
)
def test_a_zone_must_end_after_it_begins_and_on_the_road(zone, message, tmp_path):
    lanes, routes = crossroads(random.Random(0))
    for layout in (
        as_paths(lanes, routes, dict.fromkeys(routes, zone)),
        as_lanes(lanes, {"r10": {"lanes": routes["r10"], **zone}}),
    ):
        with pytest.raises(InputError, match=message):
            loaded(tmp_path, "bad", layout)


def test_a_zone_end_is_refused_on_a_circuit_and_on_a_route_without_a_start(tmp_path):
    lanes, routes = crossroads(random.Random(0))
    with pytest.raises(InputError, match=r"r10\.zone_end.*needs a `zone_start`"):
        loaded(tmp_path, "bad", as_lanes(lanes, {"r10": {"lanes": routes["r10"], "zone_end": 99}}))
    ring = {"id": "o", "points": [[0, 0], [90, 0], [0, 90], [0, 0]], "next": "o", "zone_end": 99}
    with pytest.raises(InputError, match=r"zone_end.*with `next`"):
        loaded(tmp_path, "bad", {"paths": [ring]})


def test_both_spellings_put_a_stated_zone_end_in_the_fingerprint(tmp_path):
    lanes, routes = crossroads(random.Random(0))
    prints = set()
    for zone in ({"zone_start": 50}, {"zone_start": 50, "zone_end": 120}):
        paths = as_paths(lanes, routes, dict.fromkeys(routes, zone))
        for layout in (
            paths,
            as_lanes(lanes, {k: {"lanes": it, **zone} for k, it in routes.items()}),
        ):
            (stage,) = district_of(loaded(tmp_path, "zoned", layout)).stages("r10")
            prints.add(stage.area.fingerprint)
    assert len(prints) == 4


@pytest.mark.parametrize(("speed", "verdict"), [(2.5, Verdict.GRANTED), (1.5, Verdict.LIMITS)])
def test_v_min_binds_in_the_junction_of_a_network(speed, verdict):
    area, leg, _ = district_of(two_junctions()).stages("main")[0]
    slowing = (speed**2 - 15**2) / (2 * 40), 80 / (15 + speed)
    plan = join_ramps(NOW + 1, 0.0, 15.0, [slowing, (0.0, (leg.length - 40) / speed)])
    asked = proposal("a", leg.id, area, trajectory=plan)
    assert granting(area).on_proposal(asked, NOW).verdict is verdict


@pytest.mark.parametrize("planner", ["cubic", "paper"])
def test_the_papers_cubic_crosses_every_free_junction_of_a_network(planner):
    scenario = two_junctions((0.0, "main", 6.0), planner=planner)
    (trip,) = simulate(scenario)
    assert trip.method == "cubic"
    for stage in district_of(scenario).stages("main"):
        inside = [
            it for it in trip.trajectory.pieces() if stage.zone[0] + 0.01 < it.coefficients[0]
        ]
        assert all(it.coefficients[0] > stage.zone[1] - 0.01 for it in inside), "one piece"


def test_the_paper_planner_drives_a_grid_without_a_sprint():
    record = recorded(traffic("grid", 200, 15, "paper"))
    assert not audit(record).violations
    assert {trip["method"] for trip in record.trips} <= {"cubic", "quartic", "interpolation"}


@pytest.mark.parametrize("name", ["scale_1_10", "scale_1_18", "scale_1_25"])
def test_a_built_in_test_bed_is_a_cycle_of_legs(name):
    scenario = builtin(name)
    district = district_of(scenario)
    for path in scenario.paths:
        here, onward, _ = district.course(path.id).stages
        assert (here.leg.id, onward.leg.id) == (path.id, path.next)
        assert here.leg.boundary == onward.offset == path.length and onward.leg.is_entered
