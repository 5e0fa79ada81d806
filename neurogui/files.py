"""Writing files so that a failure leaves the old one whole."""

import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from neurogui.errors import InputError

_ROWS_PER_WRITE = 2000


def check_destination(path: Path, protected: Iterable[Path | None] = ()) -> None:
    """Refuse a destination that cannot be written, or that is one of the `protected` inputs."""
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if path.exists() and any(source and source.exists() and path.samefile(source) for source in protected):
        raise InputError(f"Cannot write {path}: it is an input of this analysis. Choose another name.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror or error}.") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block ends without error."""
    check_destination(path)
    scratch = path.with_name(f".{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_columns(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    """Write numeric columns as CSV with one header line. NaN becomes an empty cell."""
    # Time needs the digits to keep 200 kHz samples apart after an hour.
    row_format = ",".join("%.12g" if name == "time_s" else "%.8g" for name in columns) + "\n"
    rows = len(next(iter(columns.values())))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as out:
        out.write(",".join(columns) + "\n")
        for first in range(0, rows, _ROWS_PER_WRITE):
            block = np.column_stack([values[first : first + _ROWS_PER_WRITE] for values in columns.values()])
            out.write(((row_format * len(block)) % tuple(block.ravel().tolist())).replace("nan", ""))
