"""What a change of policy would have done to the same order flow."""
