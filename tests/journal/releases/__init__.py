"""Journals that releases 0.1.0 and 0.2.0 made, and what each release said of its own. `make.py` tells their stories.

NAME.tar.gz is a data directory without its tokens, with `journal.sql` for a journal that was in PostgreSQL.
NAME.json has `setup`, which is what a restart and its counterparties need to know, and then the release's answers.
"""

import json
import re
import tarfile
from pathlib import Path

from tests.journal.databases import run_sql

HERE = Path(__file__).parent
NAMES = sorted(path.stem for path in HERE.glob("*.json"))


def expected(name):
    return json.loads((HERE / f"{name}.json").read_text())


def on_postgres(name):
    return name.endswith("-postgres")


def unpack(name, folder, database=None):
    """Makes the data directory `folder/venue`, and returns the journal's location, as commands and `run_sql` take it.

    A journal that was in PostgreSQL is loaded into `database`, the URL of an empty schema.
    """
    data = folder / "venue"
    with tarfile.open(HERE / f"{name}.tar.gz") as archive:
        for member in archive:
            (data / member.name).parent.mkdir(parents=True, exist_ok=True)
            (data / member.name).write_bytes(archive.extractfile(member).read())
    if not on_postgres(name):
        return data
    assert database, f"{name} needs a database"
    # Table by table, as the release made them. In the dump's own order they would be taken for a restored copy.
    statements = (data / "journal.sql").read_text().split(";\n")[:-1]
    run_sql(database, ";".join(sorted(statements, key=lambda each: re.search(r"journal_\w+", each)[0])))
    return database
