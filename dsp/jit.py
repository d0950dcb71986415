"""How kernels are compiled and cached."""

import linecache
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk if any cache folder is writable."""
    _stamp(function)
    try:
        return numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)


def inner(function: Function) -> Function:
    """For what only kernels call: it compiles sooner, and from Python it is plain and slow."""
    _stamp(function)
    return register_jitable(**_OPTIONS)(function)


def _stamp(function: Function) -> None:
    """Numba checks only a kernel's own file, so it would keep stale copies of what that imports."""
    frozen = [
        value if isinstance(value, int | float) else value.__qualname__
        for value in function.__globals__.values()
        if isinstance(value, int | float) or hasattr(getattr(value, "py_func", value), "stamped")
    ]
    source = "".join(linecache.getlines(function.__code__.co_filename))
    function.__qualname__ += f"_{zlib.crc32((source + repr(frozen)).encode()):08x}"
    function.stamped = True  # type: ignore[attr-defined]
