"""The `crossrule` command: one module for each subcommand."""
