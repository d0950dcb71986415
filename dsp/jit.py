"""How kernels are compiled and cached."""

import linecache
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk if any cache folder is writable."""
    # Numba checks only a kernel's own file, and would keep stale copies of imported kernels and constants.
    frozen = [
        value.__qualname__ if is_jitted(value) else value
        for value in function.__globals__.values()
        if is_jitted(value) or isinstance(value, int | float)
    ]
    source = "".join(linecache.getlines(function.__code__.co_filename))
    function.__qualname__ += f"_{zlib.crc32((source + repr(frozen)).encode()):08x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)
