"""The files that an estimate leaves: the table, the record of the run, and the chains."""

import hashlib
import json
import math
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from neurogui import __version__
from neurogui.analysis.result import Result, Source
from neurogui.analysis.settings import Settings
from neurogui.analysis.stored import check_version, read_stored_text
from neurogui.errors import InputError
from neurogui.files import check_destination, replacing, write_columns, write_text
from neurogui.recordings.current_spec import split_spec
from neurogui.recordings.formats import READERS
from neurogui.recordings.recording import Recording

RUN_FORMAT_VERSION = 1


def sha256_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error


def source_of(recording: Recording) -> Source:
    path = recording.path
    return Source(recording.name, path.absolute(), sha256_of(path)) if path else Source(recording.name, None, None)


def companion(table: Path, suffix: str) -> Path:
    """OUT.json or OUT.chains.csv, beside OUT.csv."""
    return table.with_suffix(suffix)


def check_table_destination(table: Path, recording: Path | None, settings: Settings) -> None:
    """Call before a long job, so that it does not fail at the very end."""
    form, current_file = split_spec(settings.reading.current or "none")
    inputs = [recording, Path(current_file) if form == "file" else None]
    check_destination(table, inputs)
    if table.suffix.lower() in (".json", ".toml") or READERS.get(table.suffix.lower(), "text") != "text":
        raise InputError(f"Cannot write {table}: the output is CSV, so its name should end in .csv.")
    for suffix in (".json", ".chains.csv"):
        check_destination(companion(table, suffix), inputs)


def run_record(result: Result) -> dict[str, Any]:
    """What OUT.json holds."""
    source = result.source
    record = {
        "format_version": RUN_FORMAT_VERSION,
        "neurogui_version": __version__,
        "source": {"name": source.name, "path": source.path and str(source.path), "sha256": source.sha256},
        "settings": result.settings.model_dump(mode="json"),
        "seed": result.settings.seed,
        "model": result.model.name,
        "current_source": result.current_source,
        "analysis_rate_hz": result.rate_hz,
        "log_likelihood": result.log_likelihood,
        "warnings": list(result.warnings),
        "verdict": asdict(result.verdict),
        "parameters": {
            name: {
                key: None if isinstance(value, float) and not math.isfinite(value) else value
                for key, value in asdict(entry).items()
                if value is not None
            }
            for name, entry in result.parameters.items()
        },
    }
    return {**record, "acceptance": result.chains.acceptance} if result.chains else record


def export_result(result: Result, table: Path) -> None:
    """No file takes its place until all are written, so a table is never left beside another run's record."""
    check_table_destination(table, result.source.path, result.settings)
    with ExitStack() as stack:
        write_columns(stack.enter_context(replacing(table)), result.columns)
        record = json.dumps(run_record(result), indent=2, allow_nan=False) + "\n"
        write_text(stack.enter_context(replacing(companion(table, ".json"))), record)
        if result.chains:
            write_columns(stack.enter_context(replacing(companion(table, ".chains.csv"))), result.chains.columns())


def read_run(path: Path, recording: Path | None = None) -> tuple[Path, Settings]:
    """The recording and settings of a saved run. `recording` says where the file is, if it has moved."""
    try:
        record = json.loads(read_stored_text(path))
        check_version(record.get("format_version"), RUN_FORMAT_VERSION)
        source, settings = record["source"], Settings(**record["settings"])
        if source["sha256"] is None:
            raise InputError("Its data came from memory, not from a file.")
        places = [recording] if recording else [Path(source["path"]), path.parent / source["name"]]
        present = [place for place in places if place.is_file()]
        for place in present:
            if sha256_of(place) == source["sha256"]:
                return place, settings
        if present:
            raise InputError(f"{present[0]} has changed since the run: its SHA-256 differs.")
        raise InputError(f"Its recording is not at {places[0]}. Give the file's new place as FILE.")
    except (InputError, json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"Cannot repeat {path.name}: {error}") from error
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"Cannot repeat {path.name}: it is not the record of a run, or is incomplete.") from error
