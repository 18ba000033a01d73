"""What the number keys switch between."""
