"""Whether the model fits, how much the trace can tell, and what would help, in plain words."""

from collections.abc import Mapping

import numpy as np

from neurogui.analysis.parameters import ASSUMED, Parameters, values_of
from neurogui.analysis.preparation import Prepared
from neurogui.analysis.result import Diagnostics, Verdict
from neurogui.analysis.states import States
from neurogui.inference.kalman import KalmanFilter
from neurogui.models.interface import Model

_LONGEST_LAG_MS = 25
_FAIR = {"correlation": 0.1, "size": 1.25, "outliers": 0.005}
_POOR = {"correlation": 0.3, "size": 2.0, "outliers": 0.03}
_OUTLIER_SDS = 4
_MOSTLY_PRIOR = 0.35
_LABELS = {"g_E": "g_E", "g_I": "g_I", "i_syn": "the net synaptic current"}


def diagnose(model: Model, parameters: Parameters, prepared: Prepared, states: States) -> Diagnostics:
    trace, values = prepared.trace, values_of(parameters)
    found = KalmanFilter(trace.system(model, values)).update(trace.membrane_voltage(model, values), trace.inputs)
    with np.errstate(invalid="ignore"):
        residuals = np.where(trace.informative, found.error_mV / np.sqrt(found.variance), np.nan)
    # Clipped, so that a few large events do not speak for the whole trace.
    centred = np.nan_to_num(np.clip(residuals, -_OUTLIER_SDS, _OUTLIER_SDS))
    lags = np.arange(1, min(max(2, round(_LONGEST_LAG_MS / trace.dt_ms)), len(centred) - 1))
    power = float(np.einsum("n,n", centred, centred)) or 1.0
    correlation = np.array([np.einsum("n,n", centred[lag:], centred[:-lag]) for lag in lags]) / power
    return Diagnostics(residuals, lags * trace.dt_ms, correlation, states.ess, states.particles)


def _judge_fit(diagnostics: Diagnostics, expected: int) -> tuple[str, str]:
    residuals = diagnostics.residuals[np.isfinite(diagnostics.residuals)]
    if len(residuals) < max(1, expected // 2):
        return "poor", "The model does not fit: its predictions ran away from the recording."
    size = float(np.sqrt(np.mean(np.minimum(np.abs(residuals), 100) ** 2)))
    chance = 3 / np.sqrt(len(residuals))
    correlation = float(np.abs(diagnostics.autocorrelation).max())
    outliers = float(np.mean(np.abs(residuals) > _OUTLIER_SDS))
    measures = {
        "correlation": correlation - chance,
        "size": max(size, 1 / max(size, 1e-9)) - chance,
        "outliers": outliers,
    }
    symptoms = {
        "correlation": f"its errors follow a pattern (autocorrelation up to {correlation:.2f})",
        "size": f"its errors are {size:.2g} times the size that it expects",
        "outliers": f"{outliers:.1%} of the samples are far from its predictions",
    }
    for grade, limits, opening in (("poor", _POOR, "does not fit"), ("fair", _FAIR, "fits only roughly")):
        if faults := [symptoms[name] for name, limit in limits.items() if measures[name] > limit]:
            return grade, f"The model {opening}: {', and '.join(faults)}."
    return "good", "The model fits: what it leaves unexplained looks like noise."


def _on_information(from_data: Mapping[str, float]) -> list[str]:
    findings = []
    for name, share in from_data.items():
        ending = ": it is mostly prior, so do not interpret its time course" if share < _MOSTLY_PRIOR else ""
        findings.append(f"The data account for {share:.0%} of the variance of {_LABELS[name]}{ending}.")
    return findings


def judge(model: Model, scale: str, prepared: list[Prepared], states: States, diagnostics: Diagnostics) -> Verdict:
    fit, on_fit = _judge_fit(diagnostics, int(prepared[0].trace.informative.sum()))
    findings, advice = [on_fit, *_on_information(states.from_data)], []
    if fit == "poor":
        advice.append("Do not use this result. Check the injected current, calibrate the cell, or try another model.")
    if scale == ASSUMED:
        findings.append("The scale is assumed: the conductances may be several times too large or too small.")
        advice.append("Record a few small current steps in this cell and calibrate on them; that sets the scale.")
    if model.whole_cell:
        findings.append(
            "A good fit cannot show that input is synaptic: any current that the model lacks is read as input."
        )
        holding = [float(np.median(each.current_pA)) for each in prepared]
        if np.ptp(holding) < 20:
            findings.append(
                "One holding current hardly fixes the mean of either conductance; the means lean on the prior."
            )
            advice.append("Repeat the trial at two or more holding currents and fit the sweeps together.")
    if states.from_data.get("g_I", 1) < _MOSTLY_PRIOR:
        advice.append("To see inhibition, depolarise the cell towards the reversal potential of excitation.")
    if states.from_data.get("g_E", 1) < _MOSTLY_PRIOR:
        advice.append("To see excitation, hold the cell near the reversal potential of inhibition.")
    return Verdict(fit, scale, states.from_data, tuple(findings), tuple(advice))
