"""Telling whether data are the ones that an analysis was made from, and finding them after a move."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from neurogui.analysis.result import Source
from neurogui.analysis.settings import Settings
from neurogui.errors import InputError
from neurogui.recordings.current_spec import split_spec
from neurogui.recordings.recording import Recording


def sha256_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error


def source_of(recording: Recording) -> Source:
    path = recording.path
    return Source(recording.name, path.absolute(), sha256_of(path)) if path else Source(recording.name, None, None)


def current_file(settings: Settings) -> Path | None:
    """The file that holds the injected current, if it is not the recording."""
    form, rest = split_spec(settings.reading.current or "none")
    return Path(rest) if form == "file" or (form == "name" and os.path.isfile(rest)) else None  # noqa: PTH113


def current_sha256(settings: Settings) -> str | None:
    path = current_file(settings)
    return sha256_of(path) if path and path.is_file() else None


def with_current_file(settings: Settings, path: Path) -> Settings:
    return settings.changed(reading={**dict(settings.reading), "current": f"file:{path.absolute()}"})


def data_sha256(recording: Recording) -> str:
    """Of every sweep, since a calibration draws on them all."""
    if recording.path:
        return sha256_of(recording.path)
    digest = hashlib.sha256()
    for sweep in map(recording.sweep, range(len(recording.sweeps))):
        digest.update(repr((float(sweep.rate_hz), len(sweep.voltage_mV), sweep.current_is_measured)).encode())
        for values in (sweep.voltage_mV, sweep.current_pA):
            digest.update(b"unknown" if values is None else np.ascontiguousarray(values, "<f8").data)
    return digest.hexdigest()


def relative_to(path: Path | None, stored_in: Path) -> str | None:
    """The way from the folder of `stored_in` to `path`. None between two Windows drives."""
    try:
        return Path(os.path.relpath(path.resolve(), stored_in.resolve().parent)).as_posix() if path else None
    except ValueError:
        return None


def likely_places(path: Path, relative: str | None, stored_in: Path) -> list[Path]:
    """Where it was, where it would be had both files moved together, and beside `stored_in`."""
    folder, name = stored_in.resolve().parent, path.name.rpartition("\\")[2]
    return [path, *([(folder / relative).resolve()] if relative else []), folder / name]


def search(places: Iterable[Path], sha256: str) -> tuple[Path | None, bool]:
    """The first place that has these contents and True; or else the first that has any file, and False."""
    present = [place for place in dict.fromkeys(places) if os.path.isfile(place)]  # noqa: PTH113
    same = next((place for place in present if sha256_of(place) == sha256), None)
    return same or next(iter(present), None), same is not None
