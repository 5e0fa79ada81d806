"""The pinned versions, the launcher, and starting without a console."""

import ast
import re
import runpy
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

from neurogui.cli.main import main

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def names(requirements):
    return {re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", each)[0]).lower() for each in requirements}


def test_every_dependency_has_a_plain_pin():
    pins = (ROOT / "packaging" / "constraints.txt").read_text().splitlines()
    assert [pin for pin in pins if not re.fullmatch(r"[\w.-]+==[\w.]+", pin)] == []
    extras = [each for extra in PROJECT["optional-dependencies"].values() for each in extra]
    assert names([*PROJECT["dependencies"], *extras]) - names(pins) == {"neurogui"}


def test_what_is_imported_is_what_is_declared():
    imported = set()
    for source in (ROOT / "neurogui").rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
                imported |= {module.partition(".")[0] for module in modules}
    providers = metadata.packages_distributions()
    needed = names(name for module in imported - sys.stdlib_module_names - {"neurogui"} for name in providers[module])
    assert needed == names([*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["cluster"]])


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="concerns Linux only")
def test_the_launcher_names_a_missing_library_before_the_tests_start():
    check = runpy.run_path(str(ROOT / "packaging" / "launch.py"))["QT_CHECK"]
    without_egl = "from neurogui.gui import system_check; system_check._loads = lambda name: 'EGL' not in name"
    ended = subprocess.run([sys.executable, "-c", without_egl + check], capture_output=True, text=True)
    assert ended.returncode == 1 and "apt install libegl1\n" in ended.stderr and "Traceback" not in ended.stderr


def test_commands_run_without_standard_streams(tmp_path, monkeypatch):
    with monkeypatch.context() as windowed:
        windowed.setattr(sys, "stdout", None)
        windowed.setattr(sys, "stderr", None)
        recording, result = str(tmp_path / "simulated.csv"), tmp_path / "result.csv"
        assert main(["simulate", "--model", "passive", "--duration", "0.5", "-o", recording]) == 0
        assert main(["estimate", recording, "--model", "passive", "-o", str(result)]) == 0
        sys.stdout.close()
        sys.stderr.close()
    assert result.stat().st_size
