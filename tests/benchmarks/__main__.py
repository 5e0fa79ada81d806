"""Run every benchmark in this folder in turn, or those named.

python -m tests.benchmarks [NAME ...]
"""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
NEEDS_SHARED = re.compile(r'"shared"|\bSHARED\b|\.\./shared')


def discovered():
    sources = {path.stem: path.read_text(encoding="utf-8") for path in sorted(HERE.glob("[!_]*.py"))}
    return {name: source for name, source in sources.items() if '__name__ == "__main__"' in source}


def screen():
    """Some benchmarks open the window."""
    has_one = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return [] if has_one or not shutil.which("xvfb-run") else ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24"]


def main(names):
    benchmarks, failed = discovered(), []
    if unknown := [name for name in names if name not in benchmarks]:
        return f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(benchmarks)}."
    for name in names or benchmarks:
        print(f"\n== {name}", flush=True)
        if NEEDS_SHARED.search(benchmarks[name]) and not (ROOT.parent / "shared").is_dir():
            print("Skipped: it needs the recordings in ../shared.")
            continue
        began = time.perf_counter()
        if subprocess.call([*screen(), sys.executable, "-m", f"{__package__}.{name}"], cwd=ROOT):
            failed.append(name)
        print(f"== {name} took {time.perf_counter() - began:.0f} s")
    return f"Failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
