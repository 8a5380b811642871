"""Compiled loops. Importing any module here imports numba, so callers do it late.

No kernel checks bounds, and none uses ``fastmath``: sums run in the order written.
"""
