"""Why an order did or did not cross."""
