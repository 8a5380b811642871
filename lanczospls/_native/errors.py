"""How a kernel can fail."""


class NotCompiled(Exception):
    """A kernel could not be compiled. It has not run, so its arguments are as they were."""


class TaskError(RuntimeError):
    """A task of a parallel loop raised an exception, as it does when a bounds check fails."""
