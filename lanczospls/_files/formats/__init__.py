"""A reader for each kind of file. `dispatch` chooses among them."""
