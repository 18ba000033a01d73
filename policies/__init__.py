"""The bundled policies, with their scenarios and sample data."""

SHOWCASE = "hk"
"""The policy that a demonstration runs when none is named."""
