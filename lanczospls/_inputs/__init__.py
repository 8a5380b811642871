"""Checks of everything that a fit is given, apart from the entries of X."""

from .._moved import forwarding

__getattr__ = forwarding(__name__)
