"""Measuring accuracy in a worker, and naming its curves."""

from collections.abc import Iterator
from itertools import cycle

from neurogui.analysis.accuracy import PMCMC, Accuracy, AccuracyRequest, accuracy_job
from neurogui.analysis.jobs import Job
from neurogui.gui.outcomes import Measured, Run
from neurogui.gui.plots.envelope import Envelope
from neurogui.gui.plots.layers import CYCLE, Series

# Ink and grey are kept for the bounds.
_ROLES = CYCLE[:3]
MOST_COUNTS = len(_ROLES)


def estimator_name(estimator: str) -> str:
    return "PMCMC" if estimator == PMCMC else f"N = {estimator.removeprefix('N')}"


def _series(accuracy: Accuracy, quantity: str) -> Iterator[Series]:
    time_s = accuracy.columns["time_s"]
    for estimator, role in zip(accuracy.estimators, cycle((*_ROLES, "accent")), strict=False):
        rmse = Envelope.over(time_s, accuracy.rmse(quantity, estimator))
        yield Series(f"RMSE, {estimator_name(estimator)}", role, rmse)
    for name, role, column in (("per-trajectory bound", "faint", "trajectory_bound"), ("PCRB", "ink", "pcrb")):
        yield Series(name, role, Envelope.over(time_s, accuracy.columns[f"{column}_{quantity}"]))


def measure(request: AccuracyRequest, like: Run | None) -> Job[Measured]:
    accuracy = yield from accuracy_job(request, like.result if like else None)
    return Measured(accuracy, {each.name: tuple(_series(accuracy, each.name)) for each in accuracy.quantities}, like)
