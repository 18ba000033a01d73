import tempfile
from functools import cache
from pathlib import Path

from crossrule.dsl import load_policy

BUNDLED = ("au", "au_2018", "hk", "jp")
ALL = (*BUNDLED, "awkward", "patient")


@cache
def policy(name):
    return load_policy(name if name in BUNDLED else str(Path(__file__).with_name(f"{name}.policy")))


@cache
def overlay(text, base="hk"):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "changed.policy")
        path.write_text(f'policy changed "Changed" extends {base}\n{text}\n')
        return load_policy(str(path))
