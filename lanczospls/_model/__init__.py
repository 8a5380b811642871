"""The fitted model: its factors, diagnostics and file."""

from .._moved import forwarding

__getattr__ = forwarding(__name__)
