"""Regression tests for policies, written in YAML: reading, running, coverage and mutation."""
