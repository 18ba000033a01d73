"""What asks the operator a question."""
