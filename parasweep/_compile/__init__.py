"""Numba's side of the kernels: a cache of compiled code that cannot go stale, and SIMD."""
