"""Reading values and labels out of other packages' containers."""
