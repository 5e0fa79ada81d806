"""The header of an ABF 1 or 2 file, in one shape. Neo parses it; this adds the fields that Neo skips."""

import shutil
import struct
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from neo.rawio.axonrawio import parse_axon_soup, sectionNames

from neurogui.errors import InputError
from neurogui.recordings.formats.abf_epochs import Epoch, Output, UserList
from neurogui.recordings.formats.decoding import decode_label
from neurogui.recordings.units import standard_unit

BLOCK = 512
_MULTICLAMP = 24
_Unpack = Callable[[str, int], tuple[Any, ...]]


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
    edited: bool


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        unpack = _unpacker(file)
        (signature,) = unpack("4s", 0)
        if signature not in (b"ABF ", b"ABF2"):
            raise InputError("It is not an ABF file: it does not start with the ABF signature.")
        size = path.stat().st_size
        if signature == b"ABF ":
            unpack("h", min(unpack("i", 40)[0] * BLOCK, 6144) - 2)
            return _version_1(_parse(path, dates_at=20), unpack)
        _check_sections(unpack, size)
        return _version_2(_parse(path, dates_at=16), unpack)


def _unpacker(file: BinaryIO) -> _Unpack:
    def unpack(layout: str, offset: int) -> tuple[Any, ...]:
        file.seek(max(offset, 0))
        try:
            return struct.unpack("<" + layout, file.read(struct.calcsize("<" + layout)))
        except struct.error:
            raise InputError("It is truncated: it ends inside its header.") from None

    return unpack


def _check_sections(unpack: _Unpack, size: int) -> None:
    """Neo loops over whatever counts it is given."""
    for k, name in enumerate(sectionNames):
        block, entry_bytes, count = unpack("IIq", 76 + 16 * k)
        if count == 0 or name in ("ScopeSection", "StatsSection", "VoiceTagSection", "AnnotationSection"):
            continue
        end = block * BLOCK + entry_bytes * (1 if name == "StringsSection" else count)
        if count < 0 or entry_bytes == 0 or end > size or (name in ("ADCSection", "DACSection") and count > 64):
            raise InputError(
                f"It is truncated or damaged: the header claims {count:,} entries of {name}, "
                f"ending at byte {end:,} of {size:,}."
            )


def _parse(path: Path, dates_at: int) -> dict[str, Any]:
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


def _input(number: int, name: str, units: str, adc: dict[str, Any], fields: dict[str, Any]) -> Input:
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


def _version_2(info: dict[str, Any], unpack: _Unpack) -> Header:
    sections, fields = info["sections"], info | info["protocol"]

    def start(name: str) -> int:
        return sections[name]["uBlockIndex"] * BLOCK

    (pool,) = unpack(f"{sections['StringsSection']['uBytes']}s", start("StringsSection"))
    pool = pool[44:] if pool.startswith(b"SSCH") else pool[pool.rstrip(b"\0").rfind(b"\0\0") + 2 :]
    strings = dict(enumerate(map(decode_label, pool.split(b"\0")), start=1))
    inputs = [
        _input(
            adc["nADCNum"],
            strings.get(adc["lADCChannelNameIndex"], ""),
            strings.get(adc["lADCUnitsIndex"], ""),
            adc,
            fields,
        )
        for adc in info["listADCInfo"]
    ]
    user_lists = {}
    for k in range(sections["UserListSection"]["llNumEntries"]):
        # Clampex stores only the lists in use, and leaves their "enabled" field at 0.
        at = start("UserListSection") + k * sections["UserListSection"]["uBytes"]
        number, _, parameter, repeats, text = unpack("hhhhi", at)
        user_lists[number] = UserList(parameter, strings.get(text, ""), bool(repeats), epoch_slots=(10, 50))
    outputs = []
    for dac in info["listDACInfo"]:
        table = info["dictEpochInfoPerDAC"].get(dac["nDACNum"], {})
        texts = [strings.get(dac[key], "") for key in _DAC_STRINGS]
        outputs.append(_output(dac, texts, table, user_lists.get(dac["nDACNum"])))
    return Header(
        version=2,
        fields=fields,
        interval_us=fields["fADCSequenceInterval"],
        data_start=start("DataSection"),
        data_count=sections["DataSection"]["llNumEntries"],
        synch_start=start("SynchArraySection"),
        synch_count=sections["SynchArraySection"]["llNumEntries"],
        inputs=inputs,
        outputs=outputs,
        edited=bool(strings.get(info["uModifierNameIndex"])),
    )


_DAC_STRINGS = ("lDACChannelNameIndex", "lDACChannelUnitsIndex", "lDACFilePathIndex")
_EPOCH_FIELDS = (
    "nEpochType",
    "fEpochInitLevel",
    "fEpochLevelInc",
    "lEpochInitDuration",
    "lEpochDurationInc",
    "lEpochPulsePeriod",
    "lEpochPulseWidth",
)


def _output(dac: dict[str, Any], texts: list[str], table: dict[int, Any], user_list: UserList | None) -> Output:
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


# Offset and type of ABF 1's arrays, which have one entry per output, per epoch or per input.
_V1_DAC = {
    "fDACHoldingLevel": (1394, "f"),
    "nWaveformEnable": (2296, "h"),
    "nWaveformSource": (2300, "h"),
    "nInterEpisodeLevel": (2304, "h"),
    "fDACFileScale": (2708, "f"),
    "fDACFileOffset": (2716, "f"),
    "lDACFileEpisodeNum": (2724, "i"),
    "nConditEnable": (3260, "h"),
}
_V1_DAC_TEXT = {"name": (1306, "10s"), "units": (1346, "8s"), "path": (2736, "256s")}
_V1_USER_LIST = {"enabled": (3360, "h"), "parameter": (3368, "h"), "text": (3376, "256s"), "repeats": (4400, "h")}
_V1_EPOCH = dict(
    zip(_EPOCH_FIELDS, zip((2308, 2348, 2428, 2508, 2588, 2136, 2216), "hffiiii", strict=True), strict=True)
)
_V1_TELEGRAPH = {
    "nTelegraphEnable": (4512, "h"),
    "nTelegraphInstrument": (4544, "h"),
    "fTelegraphAdditGain": (4576, "f"),
    "nTelegraphMode": (4768, "h"),
}
_V1_GAINS = ("fInstrumentScaleFactor", "fSignalGain", "fADCProgrammableGain", "fInstrumentOffset", "fSignalOffset")


def _version_1(info: dict[str, Any], unpack: _Unpack) -> Header:
    def entry(arrays: dict[str, tuple[int, str]], k: int) -> dict[str, Any]:
        return {key: unpack(kind, at + k * struct.calcsize(kind))[0] for key, (at, kind) in arrays.items()}

    count = info["nADCNumChannels"]
    if not 1 <= count <= 16:
        raise InputError(f"The header is damaged: it claims {count} channels.")
    if unpack("f", 126)[0] not in (0, info["fADCSampleInterval"]) and info["nOperationMode"] == 5:
        raise InputError("It changes its sampling rate within each sweep (a split clock), which is not supported.")
    # Before version 1.6 the header is 2048 bytes long, and what Neo finds beyond that is samples.
    extended = info["fFileVersionNumber"] > 1.59 and info["lDataSectionPtr"] * BLOCK >= 5120
    numbers = [int(number) for number in info["nADCSamplingSeq"][:count]]
    if len(set(numbers)) < count or not all(0 <= number < 16 for number in numbers):
        numbers = list(range(count))
    inputs = []
    for k in numbers:
        enabled, number, _, gain = unpack("hhhf", 262)
        old = {"nTelegraphEnable": enabled * (number == k), "nTelegraphInstrument": 0, "fTelegraphAdditGain": gain}
        adc = {key: info[key][k] for key in _V1_GAINS} | (entry(_V1_TELEGRAPH, k) if extended else old)
        name, units = unpack("10s", 442 + 10 * k)[0], unpack("8s", 602 + 8 * k)[0]
        inputs.append(_input(k, decode_label(name), decode_label(units), adc, info))
    outputs = []
    for k in range(2 if extended else 0):
        listed = entry(_V1_USER_LIST, k)
        user_list = UserList(listed["parameter"], decode_label(listed["text"]), bool(listed["repeats"]), (10,))
        texts = [decode_label(text) for text in entry(_V1_DAC_TEXT, k).values()]
        table = {epoch: entry(_V1_EPOCH, 10 * k + epoch) for epoch in range(10)}
        dac = entry(_V1_DAC, k) | {"nDACNum": k}
        outputs.append(_output(dac, texts, table, user_list if listed["enabled"] else None))
    fields = info | {
        "lRunsPerTrial": unpack("i", 150)[0],
        "nFirstEpisodeInRun": unpack("h", 162)[0],
        "nAlternateDACOutputState": unpack("h", 5876)[0] if extended else 0,
    }
    return Header(
        version=1,
        fields=fields,
        interval_us=info["fADCSampleInterval"] * count,
        data_start=info["lDataSectionPtr"] * BLOCK + info["nNumPointsIgnored"] * (4 if info["nDataFormat"] else 2),
        data_count=info["lActualAcqLength"],
        synch_start=info["lSynchArrayPtr"] * BLOCK,
        synch_count=info["lSynchArraySize"],
        inputs=inputs,
        outputs=outputs,
        edited=extended and bool(decode_label(unpack("16s", 5318)[0])),
    )
