"""Run every benchmark, one after another, with the options that are given."""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    failed = [
        script.name
        for script in sorted(Path(__file__).parent.glob("*.py"))
        if script.stem not in ("all", "common", "find_schedules")
        and subprocess.run([sys.executable, script, *sys.argv[1:]], check=False).returncode
    ]
    sys.exit(f"These did not finish: {', '.join(failed)}" if failed else 0)
