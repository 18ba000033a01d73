"""A policy in plain words, shared by the diff and the rulebook."""
