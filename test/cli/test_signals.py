"""A command that is told to end keeps what it has, whichever signal tells it."""

import csv
import os
import signal
import subprocess
import sys
import time

import pytest
from hang_ups import hang_ups_heard

from cav_coordination.analysis.interruption import Interrupted, ending_on_signals, uninterrupted
from cav_coordination.analysis.record.folder import read_record

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")


def end_by(name, folder, line, has_begun):
    """Start a command, signal all its processes twice once it has begun, and return its code."""
    (folder / "s.yaml").write_text("layout: paper\ndemand: {volume: 1200, duration: 36000}\n")
    command = [sys.executable, "-m", "cav_coordination.cli", *line.split()]
    with hang_ups_heard():
        process = subprocess.Popen(command, cwd=folder, start_new_session=True)
    with process:
        try:
            while not has_begun():
                assert process.poll() is None
                time.sleep(0.02)
            for _ in range(2):
                os.killpg(process.pid, signal.Signals[name])
            return process.wait(60)
        finally:
            process.kill()


@pytest.mark.parametrize(("name", "code"), [("SIGTERM", 143), ("SIGHUP", 129)])
def test_sim_keeps_its_unfinished_trips(tmp_path, name, code):
    trips = tmp_path / "run" / "trips.jsonl"
    has_begun = lambda: trips.exists() and trips.stat().st_size > 20_000  # noqa: E731
    assert end_by(name, tmp_path, "sim s.yaml --out run", has_begun) == code
    record = read_record(tmp_path / "run")
    assert record.cut_short and len(record.unfinished) > 5
    assert record.run["summary"]["vehicles"] == len(record.trips)


def test_a_sweep_keeps_its_finished_runs(tmp_path):
    line = (
        "sweep s.yaml --out out --volumes 600 --planners cubic --seeds 999 --duration 20 --jobs 2"
    )
    assert end_by("SIGTERM", tmp_path, line, lambda: any(tmp_path.glob("out/results/6*"))) == 143
    with (tmp_path / "out" / "sweep.csv").open() as table:
        assert len(list(csv.DictReader(table))) == len(list(tmp_path.glob("out/results/*"))) > 0
    assert not list(tmp_path.glob("out/.*"))


def test_a_signal_waits_until_a_result_is_kept():
    kept = []
    with pytest.raises(Interrupted), ending_on_signals(), uninterrupted():
        signal.raise_signal(signal.SIGTERM)
        kept.append(True)
    assert kept and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_hang_up_that_nohup_ignores_ends_nothing():
    usual = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with ending_on_signals():
            assert signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, usual)
