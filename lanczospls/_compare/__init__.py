"""`compare`: run several methods on the user's data, and measure each against a reference."""

from .entry import compare as compare
