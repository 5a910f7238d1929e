"""Run every benchmark, one after another, and print their Markdown tables."""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    scripts = sorted(Path(__file__).parent.glob("*.py"))
    failed = []
    for script in scripts:
        if script.name != Path(__file__).name and '__name__ == "__main__"' in script.read_text(
            "utf-8"
        ):
            print(f"\n## {script.name}", flush=True)
            if subprocess.run([sys.executable, str(script)], check=False).returncode:
                failed.append(script.name)
    sys.exit(f"These did not finish: {', '.join(failed)}" if failed else 0)
