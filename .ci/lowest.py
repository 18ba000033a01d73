"""Prints the lowest version of each dependency that pyproject.toml allows, as pip constraints."""

import re
import tomllib
from pathlib import Path

DEVELOPERS = ("test", "lint", "bench")

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = [
    each for name, listed in project["optional-dependencies"].items() if name not in DEVELOPERS for each in listed
]
for requirement in (*project["dependencies"], *extras):
    if found := re.match(r"([\w.-]+)(?:\[\w+\])?>=([\w.]+)", requirement):
        print(f"{found[1]}=={found[2]}")
