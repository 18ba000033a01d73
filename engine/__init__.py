"""The rulebook model and everything that runs it."""
