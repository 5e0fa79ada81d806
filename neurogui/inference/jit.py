"""How kernels are compiled and where they are cached.

numba notices a change only in the file that defines a kernel, not in the files that it calls. So the cache folder
is named after every source that holds compiled code, and an upgrade can never run stale code.
"""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import ir
from numba import extending, types

# Callers do not pass the typing context, which numba's own annotations fail to tell mypy.
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic


@cache
def cache_folder() -> Path:
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        if b"inference.jit" in (text := source.read_bytes()) or b"numba" in text:
            digest.update(text)
    folder = platformdirs.user_cache_path("neurogui", appauthor=False) / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="neurogui-kernels-"))
    return folder


@contextmanager
def _our_cache() -> Iterator[None]:
    """numba reads its cache folder when it decorates, so the caller's own setting can be put back at once."""
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    try:
        yield
    finally:
        config.CACHE_DIR = theirs


# Kernels work in arrays that their callers own. Without reference counts, passing an array costs nothing.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """A cached entry point that releases the GIL. It cannot allocate or return arrays."""
    with _our_cache():
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return numba.njit(forceinline=True, **options)(function)


def addressable(*arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """A cached function that kernels reach through `invoke`, so that one compiled kernel serves every model."""

    def compile_now(function: Callable[..., Any]) -> Any:
        with _our_cache():
            return numba.cfunc(types.void(*arguments), cache=True, **_OPTIONS)(function)

    return compile_now


@intrinsic
def invoke(typing_context: Any, address: Any, *arguments: Any) -> Any:
    """Call an `addressable` function. A contiguous array is passed as a pointer to its data."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        passed = []
        for position, kind in enumerate(arguments):
            value = builder.extract_value(values[1], position)
            is_array = isinstance(kind, types.Array)
            passed.append(context.make_array(kind)(context, builder, value).data if is_array else value)
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return types.void(address, types.StarArgTuple.from_types(arguments)), generate
