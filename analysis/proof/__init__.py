"""Proofs about a policy, with z3. Only the commands that prove something import these modules."""
