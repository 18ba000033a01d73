"""The language server on `hk`, through a real protocol client: `python benchmarks/editor.py`.

A key's time runs from sending the changed text to receiving its diagnostics.
"""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from lsprotocol import types

from crossrule.dsl.sources import bundled_policies

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.lsp.editor import CURSOR, Editor

TYPED = 'rule small "Small crosses are near the midpoint" require cross.qty >= 1_000 or cross.price == quote.mid'


def summary(times: list[float]) -> str:
    times = sorted(1000 * each for each in times)
    return f"median {median(times):.0f}, p95 {times[len(times) * 95 // 100]:.0f}, longest {times[-1]:.0f}"


def main() -> None:
    before, anchor, after = bundled_policies()["hk"].read_text().partition("  rule self_cross")
    checks, completions = [], []
    with tempfile.TemporaryDirectory() as folder:
        editor = Editor(Path(folder))
        editor.type("hk.policy", before + anchor + after)
        editor.diagnostics("hk.policy")
        for length in range(1, len(TYPED) + 1):
            start = time.perf_counter()
            at = editor.type("hk.policy", f"{before}  {TYPED[:length]}{CURSOR}\n{anchor}{after}")
            found = editor.diagnostics("hk.policy")
            checks.append((checked := time.perf_counter()) - start)
            editor.ask("text_document_completion", types.CompletionParams(**at))
            completions.append(time.perf_counter() - checked)
        assert not [each for each in found if each.severity == types.DiagnosticSeverity.Error]
        editor.stop()
    print(f"Language server, typing a rule of {len(TYPED)} keys into hk, in ms:")
    print(f"  diagnostics: {summary(checks)}\n  completion: {summary(completions)}")


if __name__ == "__main__":
    main()
