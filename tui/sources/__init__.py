"""Where the console's picture comes from: a demo, a replay or a live venue, behind one interface."""
