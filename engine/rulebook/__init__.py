"""A checked policy, and the rules that it puts in force on a given day."""
