"""Writes the extension's generated files: its highlighting grammar, which is committed, and its schemas.

Run it after a change to the policy grammar: `python editors/vscode/generate.py`.
"""

import json
from pathlib import Path

from crossrule.cli.schema import KINDS
from crossrule.dsl.tokens import keywords
from crossrule.formats.schemas import DIALECT

HERE = Path(__file__).parent
GRAMMAR = HERE / "syntaxes/crossrule.tmLanguage.json"


def textmate_grammar() -> str:
    """Returns a grammar that colours a policy as `dsl.tokens.highlight` does. The first pattern to match wins."""
    patterns = {
        "comment.line.number-sign": r"#.*",
        "string.quoted.double": r'"(?:[^"\\]|\\.)*"?',
        "constant.numeric": r"\d+-\d+-\d+|\d+(?::\d+)+|\d[\d_]*(?:\.\d[\d_]*)?",
        "variable.other.property": r"(?:\]|\w*)(?:\.\w*)+",
        "keyword.control": rf"(?i:{'|'.join(sorted(keywords()))})\b",
        "keyword.operator": r"[=!<>]=|[-+*/%<>=,(){}\[\]]",
        "meta.name": r"\w+",
    }
    rules = [{"name": f"{scope}.crossrule", "match": pattern} for scope, pattern in patterns.items()]
    return json.dumps({"name": "crossrule policy", "scopeName": "source.crossrule", "patterns": rules}, indent=2) + "\n"


def schemas() -> dict[str, str]:
    """Returns each schema that the manifest names, by its path."""
    named = json.loads((HERE / "package.json").read_text(encoding="utf-8"))["contributes"]["yamlValidation"]
    kinds = {each["url"]: Path(each["url"]).name.partition(".")[0] for each in named}
    return {path: json.dumps({"$schema": DIALECT, **KINDS[kind]()}) for path, kind in kinds.items()}


if __name__ == "__main__":
    for path, text in {GRAMMAR: textmate_grammar(), **schemas()}.items():
        (HERE / path).parent.mkdir(exist_ok=True)
        (HERE / path).write_text(text, encoding="utf-8")
