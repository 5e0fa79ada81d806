"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import neurogui
from neurogui.cli.main import main
from neurogui.models.catalogue import MODELS

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path.relative_to(ROOT).as_posix(): path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def run_examples(page):
    """Fenced `sh` and `python` blocks, in order. Indented blocks show a form and are not run."""
    names = {"__name__": "example"}
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", PAGES[page].read_text(encoding="utf-8"), re.M | re.S)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page, "exec"), names)
        else:
            for program, *words in map(shlex.split, code.splitlines()):
                assert (program, main(words)) == ("neurogui", 0)
    return names


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_first_analysis_recovers_the_excitation():
    result = run_examples("docs/first-analysis.md")["result"]
    trial = neurogui.trace("trial.csv")
    truth = np.interp(result.columns["time_s"], trial.time_s, trial.truth["g_E_nS"])
    assert (result.verdict.fit, result.verdict.scale) == ("good", "calibrated")
    assert np.corrcoef(truth, result.columns["g_E_nS"])[0, 1] > 0.7


def test_the_python_examples_run():
    names = run_examples("docs/commands.md")
    assert names["leak"].lo < 2 < names["leak"].hi
    assert names["result"].verdict.scale == "typed"


def test_the_added_model_can_be_simulated_and_calibrated(monkeypatch):
    monkeypatch.setitem(MODELS, "m-cell", run_examples("docs/architecture.md")["M_CELL"])
    quiet = dict.fromkeys(("g_E0", "g_I0", "sigma_E", "sigma_I", "sigma_E_slow", "sigma_I_slow"), 0)
    sweep = neurogui.simulate(model="m-cell", values={**quiet, "g_M": 12}, current="step:250,0.4,1.2")
    assert neurogui.calibrate(sweep, model="m-cell").cell.values["g_M"] == pytest.approx(12, rel=0.25)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page].read_text(encoding="utf-8")):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_setting_and_public_name_is_documented():
    text = PAGES["docs/commands.md"].read_text(encoding="utf-8")
    names = {*neurogui.Settings.model_fields, *neurogui.__all__} - {"reading"}
    assert not [name for name in names if not re.search(rf"[`.]{name}\b", text)]
