"""Carrying out a match: reserve, recall, report, and only then fill."""
