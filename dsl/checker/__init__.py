"""Turns syntax into the model. Each module checks one part of a policy, reports what is wrong and carries on."""
