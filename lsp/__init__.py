"""The language server for policy files."""
