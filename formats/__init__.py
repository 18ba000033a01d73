"""Reads files as people save them, and writes outputs. A file that could mean two things is refused."""
