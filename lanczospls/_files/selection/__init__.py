"""Which rows and columns become X and y, and what happens to those with gaps."""
