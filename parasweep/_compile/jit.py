"""Compiles kernels with Numba, and keeps them in a disk cache that cannot go stale."""

import hashlib
import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from parasweep._locks import locked
from parasweep.errors import tell

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_CALLEE = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_SECONDS_TO_WAIT_FOR_A_COMPILER = 300
_SECONDS_OF_SILENCE = 2.5
COMPILING = "Compiling a kernel for this CPU. That takes about 30 s, and is kept for later runs."
_ANNOUNCED = threading.Lock()


@cache
def cpu_name() -> str:
    """Name the instructions that kernels are compiled to, on which their last bits depend."""
    target = cpu_target.target_context.codegen().magic_tuple()
    return f"{target[1]}-{hashlib.sha256(repr(target).encode()).hexdigest()[:8]}"


@cache
def has_avx512() -> bool:
    """Tell whether kernels are compiled for a CPU whose registers hold eight doubles."""
    _, name, features = cpu_target.target_context.codegen().magic_tuple()
    return "+avx512f" in features or name == "x86-64-v4"


@cache
def _source_fingerprint(folder: Path) -> str:
    """Hash all the source that a kernel in `folder` can call."""
    files = [*_PACKAGE.glob("_compile/*.py"), *_PACKAGE.glob("core/*.py"), *folder.glob("*.py")]
    for model in set(_PACKAGE.glob("models/*/")) & {folder, *folder.parents}:
        files += model.rglob("*.py")
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(set(files))))).hexdigest()


class _FilesPerSourceAndCpu(CompileResultCacheImpl):
    """Numba watches only the function's own file, and lets unlike CPUs race for one index."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = _source_fingerprint(Path(inspect.getfile(function)).parent)
        self._tag = f"{source[:16]}.{cpu_name()}"
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{self._tag}"


class _Cache(FunctionCache):
    _impl_class = _FilesPerSourceAndCpu

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a file that was cut short can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        # A full or busy disk, or a damaged index, costs the next run a compilation and no more.
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(signature, data)

    def compile_once(self, compile_or_load: Callable[[Any], Any], signature: Any) -> Any:
        """Let one of the jobs that start together compile, while the others wait for its result."""
        index = Path(self._cache_file._index_path)
        with ExitStack() as stack:
            if not index.exists():
                stack.enter_context(_explaining_a_long_wait())
                with suppress(OSError):
                    lock = locked(index.with_suffix(".lock"), _SECONDS_TO_WAIT_FOR_A_COMPILER)
                    stack.enter_context(lock)
            return compile_or_load(signature)


@contextmanager
def _explaining_a_long_wait() -> Iterator[None]:
    notice = threading.Timer(_SECONDS_OF_SILENCE, _announce)
    notice.start()
    try:
        yield
    finally:
        notice.cancel()


def _announce() -> None:
    if _ANNOUNCED.acquire(blocking=False):  # Threads that wait together get here together.
        tell(COMPILING)


def kernel(function: F) -> F:
    """Compile an entry point that Python calls: cached on disk, and free of the GIL."""
    return _cached(function)


def lean_kernel(function: F) -> F:
    """Compile a `kernel` that allocates nothing. It counts no references, which halves its time."""
    return _cached(function, _nrt=False, no_cfunc_wrapper=True)


def _cached(function: F, **options: bool) -> F:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # There is no writable folder for a cache.
        dispatcher._cache = _Cache(function)
        dispatcher.compile = partial(dispatcher._cache.compile_once, dispatcher.compile)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return cast(F, numba.njit(**_CALLEE)(function))


def inlined(function: F) -> F:
    """Compile a small function that kernels call in a hot loop, and have it inlined."""
    return cast(F, numba.njit(forceinline=True, **_CALLEE)(function))


def part(function: F) -> F:
    """Have a part of one long kernel compiled with it, since LLVM goes over each level again."""
    return cast(F, numba.njit(inline="always", **_CALLEE)(function))


not_literal = cast(Callable[[int], int], np.int64)
"""Pass a constant through this, or Numba compiles each callee once more for that very value."""


@intrinsic
def borrowed(typing: Any, owner: Any) -> Any:
    """Return an array, or nested tuples of them, with no reference counts.

    Numba otherwise makes two atomic operations for each array in each call, inlined or not.
    `owner` must outlive the result.
    """

    def strip(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            return array._getvalue()
        if isinstance(kind, types.BaseTuple):
            members = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
            return context.make_tuple(builder, kind, [strip(context, builder, *m) for m in members])
        return value

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return strip(context, builder, owner, values[0])

    return owner(owner), generate
