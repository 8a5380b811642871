"""What happens to X before the recursion, as a list of steps. `base` says how to write one."""
