"""The decorators for kernels: Numba's, with a cache on disk that cannot go stale."""

from parasweep._compile.jit import compiled, inlined, kernel, lean_kernel

__all__ = ["compiled", "inlined", "kernel", "lean_kernel"]
