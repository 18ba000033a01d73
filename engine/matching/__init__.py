"""The matcher: a pure function of its input events, with no I/O, clock or float."""
