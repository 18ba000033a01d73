"""Special and timed crossings, in which a participant brings both sides. No I/O, clock or randomness."""
