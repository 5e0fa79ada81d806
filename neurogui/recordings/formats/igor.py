"""Igor binary waves and packed experiments.

These go through igor2, as in Neo, but directly: Neo rejects `.IBW` and takes an unscaled wave for one at 1 Hz.
"""

import io
import struct
from pathlib import Path
from typing import Any

import numpy as np
from igor2 import binarywave

from neurogui.errors import InputError
from neurogui.recordings.formats.decoding import decode_label
from neurogui.recordings.limits import MAX_SWEEPS, MAX_WHOLE_FILE_BYTES, check_count
from neurogui.recordings.source import Source, StoredSweep, Trace, array_reader, distinct_names
from neurogui.recordings.timing import rate_in_hz, tidy_rate
from neurogui.recordings.units import standard_unit

_WAVE_RECORD = 3
_SECTION_SIZES = {1: "2xI", 2: "2x2I", 3: "2x3I", 5: "4x13I"}


def read(path: Path) -> Source:
    check_count(path.stat().st_size, MAX_WHOLE_FILE_BYTES, "bytes")
    content = path.read_bytes()
    waves = [_wave(record) for record in ([content] if path.suffix.lower() == ".ibw" else _wave_records(content))]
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


def _wave_records(experiment: bytes) -> list[bytes]:
    """An experiment is a run of typed records, in the byte order of the computer that saved it."""
    for order in "<>":
        records, position = [], 0
        while position + 8 <= len(experiment):
            kind, _, size = struct.unpack_from(f"{order}HhI", experiment, position)
            position += 8 + size
            if kind == _WAVE_RECORD:
                records.append(experiment[position - size : position])
        if position == len(experiment):
            return records
    raise InputError("It is truncated, or is not an Igor packed experiment.")


def _wave(record: bytes) -> dict[str, Any]:
    order = "<" if record[0] else ">"
    (version,) = struct.unpack_from(f"{order}H", record)
    if version not in _SECTION_SIZES:
        raise InputError("It is not an Igor binary wave of version 1, 2, 3 or 5.")
    # igor2 would allocate, byte by byte, whatever the header claims.
    if (claimed := sum(struct.unpack_from(order + _SECTION_SIZES[version], record))) > len(record):
        raise InputError(f"It is truncated or damaged: a wave claims {claimed:,} bytes, but has {len(record):,}.")
    return binarywave.load(io.BytesIO(record))["wave"]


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
