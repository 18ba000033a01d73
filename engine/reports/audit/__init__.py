"""Rechecks recorded crosses from the policy and the record alone. It uses neither the matcher's book nor its pricing."""
