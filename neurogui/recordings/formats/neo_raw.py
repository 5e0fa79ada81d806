"""The formats that Neo reads lazily: AxoGraph and Spike2."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from neo import rawio

from neurogui.recordings.limits import MAX_SWEEPS, check_count, check_reaches
from neurogui.recordings.source import Source, StoredSweep, Trace, distinct_names, sweeps_of_repeats
from neurogui.recordings.timing import tidy_rate
from neurogui.recordings.units import standard_unit

# A list, and not Neo's own guess from the extension, which includes readers that unpickle.
_READERS = {
    ".axgd": ("AxoGraph", rawio.AxographRawIO),
    ".axgx": ("AxoGraph", rawio.AxographRawIO),
    ".smr": ("Spike2", rawio.Spike2RawIO),
}


def read(path: Path) -> Source:
    format_name, reader = _READERS[path.suffix.lower()][0], _parsed(path)
    channels = reader.header["signal_channels"]
    check_count(reader.segment_count(0), MAX_SWEEPS, "sweeps")
    if format_name == "Spike2":
        check_reaches(path, _end_of_spike2_samples(reader))
    names = [str(name).strip(" \0") for name in channels["name"]]
    # AxoGraph repeats its channels' titles for each episode, and Neo cannot always regroup them.
    repeats = format_name == "AxoGraph" and reader.segment_count(0) == 1 and all(names)
    names = names if repeats else distinct_names(names)
    sweeps = []
    for segment in range(reader.segment_count(0)):
        traces = [
            Trace(
                name,
                standard_unit(str(channel["units"])),
                int(reader.get_signal_size(0, segment, _position(reader, k)[0])),
                tidy_rate(float(channel["sampling_rate"])),
                partial(_read_channel, path, segment, k),
            )
            for k, (name, channel) in enumerate(zip(names, channels, strict=True))
        ]
        sweeps += sweeps_of_repeats(traces) if repeats else [StoredSweep(traces)]
    return Source(format_name, sweeps, digitised=True)


def _parsed(path: Path) -> Any:
    """A reader for one use: Neo keeps the file open for as long as it lives."""
    reader = _READERS[path.suffix.lower()][1](filename=str(path))
    reader.parse_header()
    return reader


def _end_of_spike2_samples(reader: Any) -> int:
    """Neo fills whatever is missing with zeros, and has no public list of the blocks."""
    ends = [
        int(block["pos"]) + int(block["size"]) * np.dtype(channel["dtype"]).itemsize
        for channel in reader.header["signal_channels"]
        for block in reader._all_data_blocks[int(channel["id"])][-1:]
    ]
    return max(ends, default=0)


def _position(reader: Any, channel: int) -> tuple[int, int]:
    """The channel's stream, and its index within that stream."""
    streams = reader.header["signal_channels"]["stream_id"].tolist()
    own = streams[channel]
    return reader.header["signal_streams"]["id"].tolist().index(own), streams[:channel].count(own)


def _read_channel(path: Path, segment: int, channel: int, count: int) -> np.ndarray:
    reader = _parsed(path)
    stream, index = _position(reader, channel)
    stored = reader.get_analogsignal_chunk(0, segment, 0, count, stream, [index])
    return reader.rescale_signal_raw_to_float(stored, "float64", stream, [index])
