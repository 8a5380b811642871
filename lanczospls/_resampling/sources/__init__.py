"""The ways to fit replicates. Each yields those that it can fit, and leaves the others."""
