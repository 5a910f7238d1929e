"""What an hour of traffic costs to record, check and report, and how the page responds."""

from __future__ import annotations

import argparse
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from common import Table, run_parts

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.analysis.record.writer import RecordWriter, read_trips
from cav_coordination.analysis.report.page import write_report
from cav_coordination.api import load_scenario, simulate
from cav_coordination.scenario.demand import with_volume

# Reading a pixel back makes the browser finish drawing.
_MEASURE_PAGE = """() => {
  const timed = (count, act) => Array.from({length: count}, (_, k) => {
    const time = report.run.span[1] * (k + 0.5) / count, start = performance.now();
    act(time);
    return performance.now() - start;
  });
  const scrub = (time) => { report.seek(time); map.getContext("2d").getImageData(0, 0, 1, 1); };
  const replot = (time) => { report.charts.moveTo(time, 0.5); report.charts.draw(null); };
  return {"scrub to another time": timed(100, scrub), "redraw the path's plots": timed(20, replot)};
}"""


def processor_seconds(act: Callable[[], object]) -> float:
    """Return the processor time of a call."""
    start = time.process_time()
    act()
    return time.process_time() - start


def page_timings(page_file: Path) -> dict[str, str]:
    """Return the page's response times in headless Chromium, if there is one."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        return {"the page": "not measured: no Chromium is on PATH"}
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser).new_page()
        start = time.perf_counter()
        page.goto(page_file.as_uri())
        page.wait_for_function("() => window.report")
        return {"open the page": f"{time.perf_counter() - start:.1f} s"} | {
            f"{name}, median": f"{statistics.median(milliseconds):.0f} ms"
            for name, milliseconds in page.evaluate(_MEASURE_PAGE).items()
        }


def hour(options: argparse.Namespace) -> Table:
    """Simulate `paper` with splines, which have the most pieces, and measure its record."""
    scenario = with_volume(load_scenario("paper"), 1200, 60 if options.quick else 3600)
    scenario = replace(scenario, planner="spline", policy="first_come")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        simulation = processor_seconds(lambda: simulate(scenario, folder, progress=True))
        trips, violations = read_trips(folder / "trips.jsonl"), []

        def write_again() -> None:
            with RecordWriter(Path(scratch, "copy"), scenario) as writer:
                for trip in trips:
                    writer.add(trip)

        steps = {
            "simulate, record and check": simulation,
            "record and check alone": processor_seconds(write_again),
            "`cav check`": processor_seconds(lambda: violations.extend(check_record(folder))),
            "`cav report`, with its check": processor_seconds(lambda: write_report(folder)),
        }
        if violations:
            sys.exit(f"The run is not clean: {violations[0]}")
        times = {name: f"{took:.1f} s" for name, took in steps.items()}
        sizes = {
            f"size of `{name}`": f"{(folder / name).stat().st_size / 1e6:.1f} MB"
            for name in ("trips.jsonl", "report.html")
        }
        rows = {"trips": f"{len(trips):,}"} | times | sizes | page_timings(folder / "report.html")
    return Table(("measure", "result"), rows.items())


if __name__ == "__main__":
    run_parts(__doc__, hour)
