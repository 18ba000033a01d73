"""Reading files as people save them, and writing outputs. A file that could mean two things is refused."""
