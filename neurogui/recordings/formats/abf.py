"""Axon Binary Format, versions 1 and 2."""

from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np

from neurogui.errors import InputError
from neurogui.recordings.appearance import block_means
from neurogui.recordings.formats import abf1, abf2, atf
from neurogui.recordings.formats.abf_header import EPISODIC, GAP_FREE, VARIABLE_LENGTH, Header, Input
from neurogui.recordings.formats.abf_protocol import Protocol
from neurogui.recordings.guard import blaming
from neurogui.recordings.limits import MAX_SAMPLES, MAX_SWEEPS, check_count
from neurogui.recordings.source import CURRENT_CLAMP, VOLTAGE_CLAMP, Source, StoredSweep, Trace, distinct_names
from neurogui.recordings.timing import tidy_rate
from neurogui.recordings.units import MILLIVOLTS, PICOAMPERES


def read(path: Path) -> Source:
    header = _read_header(path)
    source = _recorded_channels(path, header)
    rate_hz = source.sweeps[0].traces[0].rate_hz
    assert rate_hz
    protocol = Protocol(header, len(source.sweeps), rate_hz, path.absolute().parent, _read_stimulus)
    modes = [_clamp_mode(channel, k, header, source, protocol) for k, channel in enumerate(header.inputs)]
    sweeps = [
        StoredSweep(
            [
                replace(trace, clamp=mode, commands=protocol.commands(channel, k, trace.samples))
                for trace, channel, mode in zip(sweep.traces, header.inputs, modes, strict=True)
            ]
        )
        for k, sweep in enumerate(source.sweeps)
    ]
    warnings = []
    if header.fields["nOperationMode"] == EPISODIC and header.fields["lRunsPerTrial"] > 1:
        warnings.append("The protocol has several runs, so each sweep may be an average and not a single trial.")
    return replace(source, sweeps=sweeps, warnings=tuple(warnings))


def _read_header(path: Path) -> Header:
    with path.open("rb") as file:
        version = {b"ABF ": abf1, b"ABF2": abf2}.get(file.read(4))
        if version is None:
            raise InputError("It is not an ABF file: it does not start with the ABF signature.")
        return version.read_header(path, file)


def _read_stimulus(path: Path) -> Source:
    with blaming(path.name):
        return atf.read(path) if path.suffix.lower() == ".atf" else _recorded_channels(path, _read_header(path))


def _recorded_channels(path: Path, header: Header) -> Source:
    if header.fields["nDataFormat"] not in (0, 1) or not header.inputs or not 0 < header.interval_us < np.inf:
        raise InputError("The header is damaged: it has no valid sample format, channel or sampling interval.")
    if header.fields.get("bEnableFileCompression"):
        raise InputError("It was saved with pCLAMP's compression, whose samples are unevenly spaced.")
    if header.data_count < len(header.inputs):
        raise InputError("It holds no samples: it is a protocol, or an acquisition that never began.")
    dtype = np.dtype("<f4" if header.fields["nDataFormat"] else "<i2")
    end, size = header.data_start + header.data_count * dtype.itemsize, path.stat().st_size
    if end > size or header.data_start <= 0:
        raise InputError(f"It is truncated or damaged: its samples should end at byte {end:,}, but it has {size:,}.")
    width, rate_hz = len(header.inputs), tidy_rate(1e6 / header.interval_us)
    names = distinct_names([channel.name for channel in header.inputs])

    def read_channel(first: int, column: int, count: int) -> np.ndarray:
        stored = np.fromfile(path, dtype, count * width, offset=header.data_start + first * dtype.itemsize)
        return stored[column::width].astype(np.float64) * header.inputs[column].gain + header.inputs[column].offset

    lengths = _sweep_lengths(path, header)
    check_count(max(lengths) // width, MAX_SAMPLES, "samples")
    sweeps = [
        StoredSweep(
            [
                Trace(names[column], channel.units, length // width, rate_hz, partial(read_channel, first, column))
                for column, channel in enumerate(header.inputs)
            ]
        )
        for first, length in zip(accumulate(lengths, initial=0), lengths, strict=False)
    ]
    return Source(f"ABF {header.version}", sweeps, digitised=True)


def _sweep_lengths(path: Path, header: Header) -> list[int]:
    """Samples in each sweep, over all channels."""
    mode, total, width = header.fields["nOperationMode"], header.data_count, len(header.inputs)
    if header.synch_count > 0:
        check_count(header.synch_count, MAX_SWEEPS, "sweeps")
        lengths = np.fromfile(path, "<i4", 2 * header.synch_count, offset=header.synch_start)[1::2].tolist()
        if sum(lengths) == total and all(length > 0 and length % width == 0 for length in lengths):
            return lengths
    if mode == GAP_FREE:
        return [total]
    episodes, per_episode = header.fields["lActualEpisodes"], header.fields["lNumSamplesPerEpisode"]
    if mode != VARIABLE_LENGTH and per_episode > 0 and per_episode % width == 0 and total % per_episode == 0:
        check_count(total // per_episode, MAX_SWEEPS, "sweeps")
        return [per_episode] * (total // per_episode)
    if episodes <= 1:
        return [total]
    raise InputError(f"It is truncated or damaged: its {total:,} samples do not divide into its {episodes:,} sweeps.")


def _clamp_mode(channel: Input, column: int, header: Header, source: Source, protocol: Protocol) -> str | None:
    has_voltage = any(other.units in MILLIVOLTS for other in header.inputs)
    has_current = any(other.units in PICOAMPERES for other in header.inputs)
    first_output = header.outputs[0].units if header.outputs else ""
    if not channel.units:
        return None
    if channel.amplifier_mode in (1, 2):
        return CURRENT_CLAMP
    if channel.amplifier_mode == 0 and has_current:
        return VOLTAGE_CLAMP
    if not has_voltage:
        return CURRENT_CLAMP if first_output in PICOAMPERES else None
    if channel.units == "mV" and has_current and _follows_command(source, column, protocol):
        return VOLTAGE_CLAMP
    return None


def _follows_command(source: Source, column: int, protocol: Protocol) -> bool:
    """Units prove nothing, as a current command may be labelled mV; a voltage that copies the command does."""
    for index in {0, len(source.sweeps) - 1}:
        trace = source.sweeps[index].traces[column]
        for output in protocol.voltage_outputs:
            if (load := protocol.command(output, index, trace.samples).load) and trace.rate_hz:
                command = block_means(load(), trace.rate_hz)
                error = block_means(trace.values(), trace.rate_hz) - command
                if len(command) > 10 and np.ptp(command) >= 5 and error.std() < 0.05 * command.std():
                    return True
    return False
