"""Numba compilation with a disk cache that cannot go stale."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.registry import cpu_target

from parasweep.models.fingerprint import source_fingerprint

F = TypeVar("F", bound=Callable[..., Any])

_CALLEE = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class _FilesPerSourceAndCpu(CompileResultCacheImpl):
    """Numba watches only the function's own file, and lets unlike CPUs race for one index."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = source_fingerprint(Path(inspect.getfile(function)).parent)
        cpu = cpu_target.target_context.codegen().magic_tuple()
        self._tag = hashlib.sha256(repr((source, cpu)).encode()).hexdigest()[:16]
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{self._tag}"


class _Cache(FunctionCache):
    _impl_class = _FilesPerSourceAndCpu

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs the next run a compilation, no more.
            super().save_overload(signature, data)


def kernel(function: F) -> F:
    """Compile an entry point that Python calls: cached on disk, and free of the GIL."""
    return _cached(function)


def lean_kernel(function: F) -> F:
    """A `kernel` that allocates nothing, so neither it nor its callees count references."""
    return _cached(function, _nrt=False)


def _cached(function: F, **options: bool) -> F:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # There is no writable folder for a cache.
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return cast(F, numba.njit(**_CALLEE)(function))


def inlined(function: F) -> F:
    """Like `compiled`, for a small function in a hot loop."""
    return cast(F, numba.njit(forceinline=True, **_CALLEE)(function))
