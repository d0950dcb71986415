"""How kernels are compiled and cached."""

import linecache
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
# That folds `np.isfinite(a + b)` to True, so a kernel must ask `np.isnan` of a sum.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def kernel(function: Function, *, nogil: bool = False) -> Function:
    """Compile on first use, and cache on disk if any cache folder is writable.

    It keeps the GIL: with many beds, handing that over costs more than most kernels take.
    """
    _stamp(function)
    options = _OPTIONS | {"nogil": nogil, "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def long_kernel(function: Function) -> Function:
    """One that lets other threads run meanwhile."""
    return kernel(function, nogil=True)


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
    function.__qualname__ += f"_{zlib.crc32((source + repr(frozen) + repr(sorted(_OPTIONS))).encode()):08x}"
    function.stamped = True  # type: ignore[attr-defined]
