"""The one shape that the headers of ABF 1 and ABF 2 are given."""

import shutil
import struct
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from neo.rawio.axonrawio import parse_axon_soup

from neurogui.errors import InputError
from neurogui.recordings.formats.abf_epochs import Epoch, Output, UserList
from neurogui.recordings.units import standard_unit

BLOCK = 512
# Values of nOperationMode.
VARIABLE_LENGTH, GAP_FREE, EPISODIC = 1, 3, 5
_MULTICLAMP = 24
Unpack = Callable[[str, int], tuple[Any, ...]]


@dataclass(frozen=True)
class Input:
    number: int
    name: str
    units: str
    gain: float
    offset: float
    amplifier_mode: int | None
    """0 for voltage clamp, 1 for current clamp, 2 for I = 0. Only a MultiClamp reports it reliably."""


@dataclass(frozen=True)
class Header:
    version: int
    fields: dict[str, Any]
    """Settings of the whole acquisition, under Axon's names."""
    interval_us: float
    data_start: int
    data_count: int
    synch_start: int
    synch_count: int
    inputs: list[Input]
    outputs: list[Output]
    last_saved_by: str


def unpacker(file: BinaryIO) -> Unpack:
    def unpack(layout: str, offset: int) -> tuple[Any, ...]:
        file.seek(max(offset, 0))
        try:
            return struct.unpack("<" + layout, file.read(struct.calcsize("<" + layout)))
        except struct.error:
            raise InputError("It is truncated: it ends inside its header.") from None

    return unpack


def parse_with_neo(path: Path, dates_at: int) -> dict[str, Any]:
    try:
        return parse_axon_soup(str(path))
    except (ValueError, OverflowError, struct.error):
        # Neo stops at an invalid date, which re-saved files have, and reads past the end of a tiny old file.
        with tempfile.TemporaryDirectory() as folder:
            with Path(shutil.copyfile(path, Path(folder, "undated.abf"))).open("r+b") as copy:
                copy.seek(dates_at)
                copy.write(bytes(8))
                copy.seek(0, 2)
                copy.write(bytes(6144))
            return parse_axon_soup(copy.name)


def make_input(number: int, name: str, units: str, adc: dict[str, Any], fields: dict[str, Any]) -> Input:
    telegraphed = adc["nTelegraphEnable"] == 1
    mode = adc["nTelegraphMode"] if telegraphed and adc["nTelegraphInstrument"] == _MULTICLAMP else None
    if fields["nDataFormat"] == 1:
        return Input(number, name, standard_unit(units), 1.0, 0.0, mode)
    amplification = float(adc["fInstrumentScaleFactor"] * adc["fSignalGain"] * adc["fADCProgrammableGain"])
    amplification *= float(adc["fTelegraphAdditGain"] if telegraphed else 1) * fields["lADCResolution"]
    if not 0 < abs(amplification) < float("inf"):
        raise InputError(f"The header is damaged: channel '{name}' has no usable gain.")
    offset = float(adc["fInstrumentOffset"] - adc["fSignalOffset"])
    return Input(number, name, standard_unit(units), fields["fADCRange"] / amplification, offset, mode)


_EPOCH_FIELDS = (
    "nEpochType",
    "fEpochInitLevel",
    "fEpochLevelInc",
    "lEpochInitDuration",
    "lEpochDurationInc",
    "lEpochPulsePeriod",
    "lEpochPulseWidth",
)


def make_output(dac: dict[str, Any], texts: list[str], table: dict[int, Any], user_list: UserList | None) -> Output:
    name, units, stimulus_path = texts
    return Output(
        number=dac["nDACNum"],
        name=name,
        units=standard_unit(units),
        holding=dac["fDACHoldingLevel"],
        source=dac["nWaveformSource"] if dac["nWaveformEnable"] else 0,
        keeps_last_level=bool(dac["nInterEpisodeLevel"]),
        epochs={
            k: Epoch(*(row[key] for key in _EPOCH_FIELDS)) for k, row in sorted(table.items()) if row["nEpochType"]
        },
        user_list=user_list,
        has_presweep_train=bool(dac["nConditEnable"]),
        stimulus_path=stimulus_path,
        stimulus_scale=dac["fDACFileScale"],
        stimulus_offset=dac["fDACFileOffset"],
        stimulus_sweep=dac["lDACFileEpisodeNum"],
    )
