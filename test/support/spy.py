"""Run a vehicle process, and note when each of its vehicles hears that the mode has changed.

Its arguments are a file for the notes, and then the process's own command.
"""

import sys
import time

from cav_coordination.protocol.vehicle.vehicle import Vehicle

_on_snapshot, _modes = Vehicle._on_snapshot, {}


def _noting(self, link, snapshot, now):
    before, _modes[link] = _modes.get(link), snapshot.mode
    if before is not snapshot.mode:
        print(time.time(), self.id, before and before.name, snapshot.mode.name, file=notes)
    _on_snapshot(self, link, snapshot, now)


if __name__ == "__main__":
    _, file, _, _, program, *arguments = sys.argv
    sys.argv, Vehicle._on_snapshot = ["-c", *arguments], _noting
    with open(file, "a", buffering=1) as notes:
        exec(program)
