"""The console's data sources: a demo, a replay or a live venue, behind one interface."""
