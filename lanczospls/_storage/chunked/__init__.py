"""Data that is read a chunk at a time, through dask. Importing this package imports dask."""
