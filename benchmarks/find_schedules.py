"""Find a schedule that fails without a safeguard, for the sample in test/protocol/test_faults.py.

It measures nothing, and so has no table in the manual.
"""

import argparse
import os

from common import in_parallel

# isort: split
from fault_schedules import KINDS, run_without
from safeguards import SAFEGUARDS

from cav_coordination.errors import InputError

_SEARCHED_SEEDS = 300


def _first_to_expose(safeguard: str) -> tuple[str, int] | None:
    for case in ((kind, seed) for seed in range(_SEARCHED_SEEDS) for kind in KINDS):
        try:
            if run_without(safeguard, *case).failures:
                return case
        except InputError:
            continue  # Without the safeguard, this traffic cannot even begin.
    return None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=SAFEGUARDS, metavar="SAFEGUARD")
    names = parser.parse_args().names
    found = in_parallel(_first_to_expose, names, os.cpu_count() or 1)
    for name, case in zip(names, found, strict=True):
        print(f"{name}: {case}")
