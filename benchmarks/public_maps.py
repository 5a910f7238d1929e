"""Import lanelet maps, run traffic on each, and compare every lane with the format's own library.

The maps are all files in the folder that $CAV_PUBLIC_MAPS names.
"""

import argparse
import contextlib
import io
import logging
import os
import re
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

from common import Table, run_parts

from cav_coordination.api import load_scenario
from cav_coordination.cli.main import main as cav

# For each lanelet and direction: whether a car may use it, and its speed limit. None is unknown.
Reported = dict[str, tuple[bool | None, float | None]]
DURATION = 20  # s of arrivals


def by_lanelet2(file: Path) -> Reported:
    """Ask the library, which reads the whole file as it is."""
    import lanelet2

    kinds, projector = lanelet2.traffic_rules, lanelet2.projection.MercatorProjector
    rules = kinds.create(kinds.Locations.Germany, kinds.Participants.VehicleCar)
    whole, _ = lanelet2.io.loadRobust(str(file), projector(lanelet2.io.Origin(1.0, 1.0)))
    return {
        f"{way.id}{' reversed' * way.inverted()}": (
            rules.canPass(way),
            rules.speedLimit(way).speedLimit / 3.6 or None,
        )
        for lanelet in whole.laneletLayer
        for way in (lanelet, lanelet.invert())
    }


def by_commonroad(file: Path) -> Reported:
    """Ask the library, with the signs of the file's own country."""
    from commonroad.common.file_reader import CommonRoadFileReader
    from commonroad.scenario import traffic_sign
    from commonroad.scenario.traffic_sign_interpreter import TrafficSignInterpreter

    scenario, _ = CommonRoadFileReader(str(file)).open()
    code, reported = scenario.scenario_id.country_id, {}
    code = code if code in traffic_sign.TrafficSignIDCountries else "ZAM"
    country = traffic_sign.SupportedTrafficSignCountry(code)
    signs = TrafficSignInterpreter(country, scenario.lanelet_network)
    signs.traffic_sign_ids = traffic_sign.TrafficSignIDCountries[code]
    for lanelet in scenario.lanelet_network.lanelets:
        speed, both = None, {user.value for user in lanelet.user_bidirectional}
        with contextlib.suppress(ValueError):  # It cannot read a unit.
            speed = signs.speed_limit(frozenset({lanelet.lanelet_id}))
        users = both | {user.value for user in lanelet.user_one_way}
        cars = bool(users & {"car", "vehicle"}) if users else None
        reported[str(lanelet.lanelet_id)] = cars, speed
        reported[f"{lanelet.lanelet_id} reversed"] = bool(both & {"car", "vehicle"}), speed
    return reported


def compared(file: Path, scenario: Path) -> Counter[str]:
    """Count the lanes by how they agree. A lane change has the lower limit of its two lanes."""
    network, counts = load_scenario(scenario).network, Counter[str]()
    assert network is not None
    try:
        reported = (by_lanelet2 if file.suffix == ".osm" else by_commonroad)(file)
    except Exception:
        return Counter({"maps that the library cannot open": 1})
    for lane in network.lanes:
        found = [reported[re.sub("/.*", "", name)] for name in lane.id.split(" to ")]
        counts["lanes"] += 1
        counts["closed to cars"] += any(is_open is False for is_open, _ in found)
        if limits := [speed for _, speed in found if speed]:
            excess = (lane.speed or 0.0) - min(limits)
            # A lane change may also pass a slower lanelet between its first and its last.
            excess = max(excess, 0.0) if len(found) > 1 else excess
            counts["same" if abs(excess) < 0.006 else "faster" if excess > 0 else "slower"] += 1
    return +counts


def run(*words: object) -> tuple[int, str]:
    """Return a command's exit status and its output."""
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        return cav(list(map(str, words))), output.getvalue()


def survey(options: argparse.Namespace) -> Table:
    """Each map also gets a line on standard error."""
    if not os.path.isdir(maps := os.environ.get("CAV_PUBLIC_MAPS", "")):
        sys.exit("Set CAV_PUBLIC_MAPS to a folder of lanelet maps.")
    files = sorted(file for file in Path(maps).rglob("*") if file.is_file())
    files, totals = files[: 1 if options.quick else None], Counter[str]()
    warnings.simplefilter("ignore")
    logging.getLogger("commonroad").setLevel(logging.ERROR)
    for file in files:
        with tempfile.TemporaryDirectory() as folder:
            scenario, record = Path(folder, "map.yaml"), Path(folder, "run")
            status, said = run("import-map", file, "--duration", DURATION, "--out", scenario)
            counts = Counter({"refused": 1}) if status else compared(file, scenario)
            if not status:
                status, said = run("sim", scenario, "--out", record)
                status, said = (status, said) if status else run("check", record)
                counts["not clean" if status else "clean"] += 1
        print(file.name, dict(counts), said.strip() * bool(status), file=sys.stderr, flush=True)
        totals += counts
    cells = {
        "maps": len(files),
        "refused with a message": totals["refused"],
        "ran clean": totals["clean"],
        "lanes closed to cars": totals["closed to cars"],
        "limits that agree": totals["same"],
        "that differ": totals["faster"] + totals["slower"],
    }
    return Table(list(cells), [[f"{count:,}" for count in cells.values()]])


if __name__ == "__main__":
    run_parts(__doc__, survey)
