"""Runs a peer library beside us, on the same single core. `particles` needs NumPy 1, so peers have their own Python."""

import json
import os
import platform
import subprocess
import sys
import venv
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
ENVIRONMENT = ROOT / ".venv-peers"


def use_one_core():
    """Child processes inherit this. Times are CPU times, so a system that cannot pin still gives a fair comparison."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(f"{platform.machine()}, Python {platform.python_version()}; CPU time on one core")


def _python():
    python = ENVIRONMENT / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    wanted, installed = HERE / "requirements.txt", ENVIRONMENT / "installed.txt"
    if not installed.exists() or installed.read_text() != wanted.read_text():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=sys.platform != "win32")
        subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", wanted], check=True)
        installed.write_text(wanted.read_text())
    return python


@contextmanager
def peer(module):
    """Yield `call(function, **arguments)`, which runs a function of that module and returns (answer, CPU seconds)."""
    command = [_python(), "-m", "tests.benchmarks.peers.serve", module]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=ROOT) as child:

        def call(function, **arguments):
            print(json.dumps([function, arguments], default=lambda array: array.tolist()), file=child.stdin, flush=True)
            return json.loads(child.stdout.readline())

        yield call
