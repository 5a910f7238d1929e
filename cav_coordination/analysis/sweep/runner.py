"""Run the cells of a sweep, on several cores or machines."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing

from tqdm import tqdm

from ..interruption import uninterrupted
from ..output import scratch_in
from ..record.files import Json
from .cluster import on_cluster
from .grid import Cell, Study
from .store import Store
from .task import Task, run_task, version_for


def usable_cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_cells(
    study: Study,
    cells: Sequence[Cell],
    store: Store,
    jobs: int,
    keep_records: bool = False,
    scheduler: str | None = None,
) -> dict[Cell, str]:
    """Run the cells that the store lacks. Return those that raised an error, with its text."""
    with scratch_in(store.directory) as scratch:
        tasks = [
            Task(study, cell, scratch / cell.name, keep_records, version_for(cell))
            for cell in cells
            if not store.has(cell) or (keep_records and not store.record_folder(cell).exists())
        ]
        if scheduler is not None and tasks:
            results = on_cluster(tasks, scheduler)
        elif min(jobs, len(tasks)) > 1:
            results = _in_processes(tasks, jobs)
        else:
            results = (run_task(task) for task in tasks)
        errors = {}
        done = len(cells) - len(tasks)
        with closing(results), tqdm(total=len(cells), initial=done, unit="run", smoothing=0) as bar:
            for cell, result in results:
                with uninterrupted():
                    if (scratch / cell.name).exists():
                        store.add_record(cell, scratch / cell.name)
                    if isinstance(result, str):
                        errors[cell] = result
                    else:
                        store.add(cell, result)
                bar.update()
    return errors


def _in_processes(tasks: list[Task], jobs: int) -> Generator[tuple[Cell, Json | str], None, None]:
    # Each worker has a core to itself, and threads of the linear algebra would only contend.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    strangers = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(jobs, len(tasks)), context, _start_worker) as pool:
        try:
            cells = {pool.submit(run_task, task): task.cell for task in tasks}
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
