"""Igor binary waves and packed experiments.

These go through igor2, as in Neo, but directly: Neo rejects `.IBW` and takes an unscaled wave for one at 1 Hz.
"""

from pathlib import Path
from typing import Any

import numpy as np
from igor2 import binarywave, packed
from igor2.record.wave import WaveRecord

from neurogui.errors import InputError
from neurogui.recordings.formats.decoding import decode_label
from neurogui.recordings.limits import MAX_SWEEPS, MAX_WHOLE_FILE_BYTES, check_count
from neurogui.recordings.source import Source, StoredSweep, Trace, array_reader, distinct_names
from neurogui.recordings.timing import rate_in_hz, tidy_rate
from neurogui.recordings.units import standard_unit


def read(path: Path) -> Source:
    check_count(path.stat().st_size, MAX_WHOLE_FILE_BYTES, "bytes")
    if path.suffix.lower() == ".ibw":
        _check_length(path)
        waves = [binarywave.load(str(path))["wave"]]
    else:
        waves = [record.wave["wave"] for record in packed.load(str(path))[0] if isinstance(record, WaveRecord)]
    waves = [wave for wave in waves if wave["wData"].dtype.kind in "iuf" and wave["wData"].ndim <= 2]
    waves = [wave for wave in waves if len(wave["wData"]) > 1]
    names = distinct_names([decode_label(wave["wave_header"]["bname"]) for wave in waves])
    channels = [_traces(name, wave) for name, wave in zip(names, waves, strict=True)]
    count = max(map(len, channels), default=0)
    return Source(
        "Igor",
        [StoredSweep([traces[k] for traces in channels if k < len(traces)]) for k in range(count)],
        why_no_rate="The wave's x scaling does not give a rate in a known unit of time.",
        # Waves that share an experiment need not have been recorded together.
        channels_stand_alone=True,
    )


def _check_length(path: Path) -> None:
    """igor2 would allocate whatever the header claims."""
    with path.open("rb") as file:
        start = file.read(8)
    little = start[0] != 0
    version = int.from_bytes(start[:2], "little" if little else "big")
    if version not in (1, 2, 3, 5):
        raise InputError("It is not an Igor binary wave of version 1, 2, 3 or 5.")
    claimed = int.from_bytes(start[4:8] if version == 5 else start[2:6], "little" if little else "big")
    if claimed > path.stat().st_size:
        raise InputError(f"It is truncated: its wave takes {claimed:,} bytes, but it has {path.stat().st_size:,}.")


def _traces(name: str, wave: dict[str, Any]) -> list[Trace]:
    """One per column."""
    header = wave["wave_header"]
    units = _unit(wave.get("data_units"), header["dataUnits"])
    if "sfA" in header:
        interval, time_unit = float(header["sfA"][0]), _unit(wave.get("dimension_units"), header["dimUnits"][0])
    else:
        interval, time_unit = float(header["hsA"]), _unit(None, header["xUnits"])
    rate_hz, note = rate_in_hz(tidy_rate(1 / interval), time_unit) if 0 < interval < np.inf else (None, "")
    columns = wave["wData"].reshape(len(wave["wData"]), -1).T
    check_count(len(columns), MAX_SWEEPS, "sweeps")
    notes = [note] if rate_hz and note else []
    if len(columns) > 1:
        notes.append(f"The {len(columns)} columns of wave '{name}' were read as sweeps.")
    return [Trace(name, units, len(values), rate_hz, array_reader(values), warnings=tuple(notes)) for values in columns]


def _unit(extended: bytes | None, characters: np.ndarray) -> str:
    return standard_unit(decode_label(extended or characters.tobytes()))
