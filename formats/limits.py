"""Limits on what is read. Each is well above real use, so that a wrong or hostile file is refused quickly."""

MIB = 1 << 20

MAX_LINE = MIB
"""Bytes in one line of events, or characters in one row of a table. A file of events streams, and may be any size."""
MAX_DOCUMENT = 4 * MIB
"""A YAML file."""
MAX_TABLE = 64 * MIB
"""A list or a workbook, once out of any archive."""
MAX_UNPACKED = 512 * MIB
"""A workbook, unpacked."""
MAX_EXPANSION = 200
"""How many times its own size an archive may unpack to, once that is over `MAX_TABLE`. Market data reaches about 20."""
CELL_SIZE = 8
"""The bytes that each cell of a workbook or a Parquet file counts for when unpacked, besides its text."""
MAX_TAGS_A_BYTE, MAX_SPARE_TAGS = 10, 500_000
"""XML tags in a workbook for each packed byte, and beyond that. A real one has about one a byte."""
MAX_MEMBERS = 200
"""Data files in a zip archive, which are all open at once."""
MAX_COLUMNS = 1000
MAX_TITLE_ROWS = 50
"""Rows that hold something, above a table's header."""
MAX_DEPTH = 32
"""Lists and mappings inside one another."""
MAX_YAML_VALUES = 1_000_000
"""With every alias written out."""
MAX_CLOCK_SKEW = 900
"""Seconds by which a message in a FIX log may be stamped before the one above it."""
