"""From a call to a model: the options, the plan, the driver and the entry points."""

from .._moved import forwarding

__getattr__ = forwarding(__name__)
