"""Run the cells of a sweep, on several cores, and check each record."""

import multiprocessing
import os
import shutil
import signal
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

from ...scenario.scenario import Scenario
from ..check.checker import check_record
from ..record.files import Json
from ..summary.summary import Summary
from .grid import Cell
from .store import Store

Simulate = Callable[[Scenario, Path], Summary]
_Task = tuple[Simulate, Scenario, Cell, Path, bool]


def usable_cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_cells(
    simulate: Simulate,
    scenario: Scenario,
    cells: Sequence[Cell],
    store: Store,
    jobs: int,
    keep_records: bool = False,
) -> dict[Cell, str]:
    """Run the cells that the store lacks. Return those that raised an error, with its text."""
    tasks: list[_Task] = [
        (simulate, scenario, cell, store.record_folder(cell), keep_records)
        for cell in cells
        if not store.has(cell) or (keep_records and not store.record_folder(cell).exists())
    ]
    in_parallel = min(jobs, len(tasks)) > 1
    results = _in_processes(tasks, jobs) if in_parallel else (_run(*task) for task in tasks)
    errors = {}
    done = len(cells) - len(tasks)
    with closing(results), tqdm(total=len(cells), initial=done, unit="run", smoothing=0) as bar:
        for cell, result in results:
            if isinstance(result, str):
                errors[cell] = result
            else:
                store.add(cell, result)
            bar.update()
    return errors


def _run(
    simulate: Simulate, scenario: Scenario, cell: Cell, folder: Path, keep_record: bool
) -> tuple[Cell, Json | str]:
    try:
        # Whatever is here belongs to an attempt that did not finish.
        shutil.rmtree(folder, ignore_errors=True)
        started = time.process_time()
        figures = asdict(simulate(cell.applied_to(scenario), folder))
        seconds = time.process_time() - started
        violations = check_record(folder)
    except Exception as error:  # a plug-in's fault in one run must not cost the others
        return cell, f"{type(error).__name__}: {error}"
    if not (keep_record or violations):
        shutil.rmtree(folder, ignore_errors=True)
    del figures["extra"]
    return cell, cell._asdict() | {"violations": len(violations)} | figures | {"cpu_time": seconds}


def _in_processes(tasks: list[_Task], jobs: int) -> Generator[tuple[Cell, Json | str], None, None]:
    # Each worker has a core to itself, and threads of the linear algebra would only contend.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    strangers = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(jobs, len(tasks)), context, _start_worker) as pool:
        try:
            cells = {pool.submit(_run, *task): task[2] for task in tasks}
            for future in as_completed(cells):
                try:
                    yield future.result()
                except BrokenProcessPool:
                    yield cells[future], "a worker process died; if out of memory, lower --jobs"
        except BaseException:
            for worker in set(multiprocessing.active_children()) - strangers:
                worker.terminate()
            raise


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
