"""To and from Neo's objects."""

from typing import TYPE_CHECKING

import numpy as np

from neurogui.errors import InputError
from neurogui.recordings.source import CURRENT_CLAMP, Source, StoredSweep, Trace, array_reader
from neurogui.recordings.sweep import Sweep
from neurogui.recordings.timing import tidy_rate
from neurogui.recordings.units import standard_unit

if TYPE_CHECKING:
    import neo


def segment_of(sweep: Sweep) -> "neo.Segment":
    import neo
    import quantities

    rate = sweep.rate_hz * quantities.Hz
    segment = neo.Segment(index=sweep.index, warnings=list(sweep.warnings))
    segment.analogsignals.append(neo.AnalogSignal(sweep.voltage_mV, "mV", sampling_rate=rate, name="voltage"))
    if sweep.current_pA is not None:
        segment.analogsignals.append(
            neo.AnalogSignal(sweep.current_pA, "pA", sampling_rate=rate, name="current", source=sweep.current_source)
        )
    return segment


def source_of_signals(voltage: "neo.AnalogSignal", current: "neo.AnalogSignal | None") -> Source:
    traces = [_trace("voltage", voltage)]
    if current is not None:
        traces.append(_trace("current", current))
        if abs(current.t_start - voltage.t_start) > voltage.sampling_period / 2:
            raise InputError(f"The current starts at {current.t_start}, but the voltage at {voltage.t_start}.")
    return Source("Neo", [StoredSweep(traces)])


def _trace(name: str, signal: "neo.AnalogSignal") -> Trace:
    import neo

    if not isinstance(signal, neo.AnalogSignal):
        raise InputError(f"The {name} must be a neo.AnalogSignal, not {type(signal).__name__}.")
    if signal.shape[1] != 1:
        raise InputError(f"The {name} has {signal.shape[1]} channels. Pass one of them, as in signal[:, 0].")
    units = standard_unit(signal.dimensionality.string.replace("dimensionless", ""))
    rate_hz = tidy_rate(float(signal.sampling_rate.rescale("Hz")))
    return Trace(name, units, len(signal), rate_hz, array_reader(np.asarray(signal)), CURRENT_CLAMP)
