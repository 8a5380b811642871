"""Sparse data in memory. Importing a module here imports SciPy."""
