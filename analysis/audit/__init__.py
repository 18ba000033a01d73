"""Rechecks recorded crosses from the policy and the record alone, without the matcher's book or its pricing."""
