"""MATLAB's .mat: up to version 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from neurogui.recordings.formats.nwb_series import open_hdf5
from neurogui.recordings.formats.variables import by_last_name, source_from_variables
from neurogui.recordings.limits import MAX_WHOLE_FILE_BYTES, check_count
from neurogui.recordings.source import Source

_MAX_DEPTH = 4


def read(path: Path) -> Source:
    if h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            found = {name: item for name, item in _leaves(file) if _is_numeric(item)}
            check_count(8 * sum(item.size for item in found.values()), MAX_WHOLE_FILE_BYTES, "bytes")
            variables = {name: np.asarray(item) for name, item in found.items()}
    else:
        with path.open("rb") as file:
            claimed = sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(file))
            check_count(max(8 * claimed, path.stat().st_size), MAX_WHOLE_FILE_BYTES, "bytes")
            stored = scipy.io.loadmat(file, simplify_cells=True)
        variables = {name: np.asarray(item) for name, item in _leaves(stored) if not isinstance(item, list)}
    return source_from_variables("MATLAB", by_last_name(variables))


def _leaves(structure: Mapping[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, item in structure.items():
        if name.startswith(("__", "#")):
            continue
        if not isinstance(item, Mapping):
            yield (*above, name), item
        elif len(above) < _MAX_DEPTH:
            yield from _leaves(item, (*above, name))


def _is_numeric(item: Any) -> bool:
    """Version 7.3 stores text as integers."""
    return isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") not in (b"char", b"logical", b"string")
