"""One module per format, each with `read(path) -> Source`, imported only when a file needs it."""

from importlib import import_module
from pathlib import Path

from neurogui.errors import InputError
from neurogui.recordings.guard import blaming
from neurogui.recordings.limits import MAX_SAMPLES, MAX_SWEEPS, check_count
from neurogui.recordings.source import Source

READERS = {
    ".abf": "abf",
    ".nwb": "nwb",
    **dict.fromkeys((".csv", ".tsv", ".txt", ".asc", ".dat"), "text"),
    ".atf": "atf",
    **dict.fromkeys((".ibw", ".pxp"), "igor"),
    **dict.fromkeys((".wcp", ".edr"), "strathclyde"),
    **dict.fromkeys((".axgd", ".axgx", ".smr"), "neo_raw"),
    ".mat": "matlab",
    **dict.fromkeys((".npy", ".npz"), "numpy_arrays"),
}
_SIGNATURES = {b"ABF ": "abf", b"ABF2": "abf", b"ATF\t": "atf"}


def names_other_format(path: Path) -> bool:
    """Whether the extension is that of a format which is read, other than a plain text table."""
    return READERS.get(path.suffix.lower(), "text") != "text"


def read_source(path: Path) -> Source:
    with blaming(path.name or str(path)):
        source: Source = import_module(f"{__name__}.{_reader_for(path)}").read(path)
        check_count(len(source.sweeps), MAX_SWEEPS, "sweeps")
        if not source.sweeps or not all(sweep.traces for sweep in source.sweeps):
            raise InputError("It holds no sampled signal.")
        check_count(max(trace.samples for sweep in source.sweeps for trace in sweep.traces), MAX_SAMPLES, "samples")
        return source


def _reader_for(path: Path) -> str:
    if not path.exists():
        raise InputError(f"There is no such file in {path.parent}.")
    if not path.is_file():
        raise InputError("It is a folder or a device, not a file.")
    with path.open("rb") as file:
        start = file.read(4)
    if not start:
        raise InputError("The file is empty.")
    suffix = path.suffix.lower()
    if suffix in (".pkl", ".pickle"):
        raise InputError("Pickle files are never opened, because they can run code. Save it as .npz or .csv.")
    if reader := _SIGNATURES.get(start) or READERS.get(suffix):
        return reader
    raise InputError(f"This type of file is not supported. The supported types are {' '.join(READERS)}.")
