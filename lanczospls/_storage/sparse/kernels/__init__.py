"""Compiled loops for sparse data. Importing a module here imports numba."""
