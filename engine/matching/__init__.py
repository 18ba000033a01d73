"""Deciding who trades with whom, for how much and at what price. Nothing here changes an order."""
