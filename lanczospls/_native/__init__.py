"""Threads, SIMD and the compiler.

Most modules here import numba, so callers ask `fallback.kernels_work` first.

No kernel checks bounds unless ``NUMBA_BOUNDSCHECK=1``. None uses ``fastmath``, which loses NaNs.
"""
