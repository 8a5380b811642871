"""Small helpers that know nothing of PLS."""
