"""Crossings that a participant brings with both sides in hand: negotiated ones, and timed ones. Pure, like matching."""
