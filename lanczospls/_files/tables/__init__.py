"""The layout of a table: where it begins, its header, and the role of each column."""
