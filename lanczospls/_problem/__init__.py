"""X and Y as the recursions see them: centred, scaled and weighted, or summarized."""
