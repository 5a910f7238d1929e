"""Run a sweep's cells on the workers of a Dask scheduler. They need share no folder with it."""

import tempfile
import threading
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..output import writing
from ..record.files import Json
from .grid import Cell, Study
from .task import Task, Version, run_task

_PATIENCE = 10  # seconds, for the scheduler to answer
# Python's threads take turns anyway, and each turn of another would count as planning time.
_one_run_at_a_time = threading.Lock()


def on_cluster(
    tasks: Sequence[Task], address: str
) -> Generator[tuple[Cell, Json | str], None, None]:
    """Yield each cell's result as it comes. A record that is to be kept is brought back."""
    with _connect(address) as client:
        from distributed import as_completed

        study = client.scatter([tasks[0].study], hash=False)[0]
        pending = {
            client.submit(_run, study, task.cell, task.keep_record, task.version, pure=False): task
            for task in tasks
        }
        for future in as_completed(pending, loop=client.loop):
            task = pending.pop(future)
            try:
                result, files = future.result()
            except Exception as error:  # a lost worker, or one without this package
                yield task.cell, f"on the cluster: {type(error).__name__}: {error}"
                continue
            with writing(task.folder):
                for name, content in files.items():
                    task.folder.mkdir(parents=True, exist_ok=True)
                    (task.folder / Path(name).name).write_bytes(content)
            yield task.cell, result


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            f"--scheduler needs Dask ({error}); install the dask extra: "
            "pip install 'cav_coordination[dask]', or '.[dask]' in a checkout"
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: {address}: {error}. Give the address that `dask scheduler` prints."
        ) from None
    if not client.nthreads():
        client.close()
        raise InputError(f"--scheduler: {address} has no workers; start some with `dask worker`.")
    return client


def _run(
    study: Study, cell: Cell, keep_record: bool, version: Version
) -> tuple[Json | str, dict[str, bytes]]:
    with _one_run_at_a_time, tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "record"
        _, result = run_task(Task(study, cell, folder, keep_record, version))
        return result, {file.name: file.read_bytes() for file in folder.glob("*")}
