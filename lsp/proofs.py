"""Runs the prover in a process of its own, since z3 is not safe beside other threads and would slow typing."""

from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context

from ..dsl.diagnostics import Diagnostic
from ..dsl.lint import warnings_of
from ..dsl.loader import compile_bundle
from ..dsl.sources import Bundle


def warnings_with_proofs(bundle: Bundle) -> list[Diagnostic]:
    """Returns all that `crossrule check` warns of. It blocks until the prover has finished."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_warnings, bundle).result()


def _warnings(bundle: Bundle) -> list[Diagnostic]:
    from ..analysis.proof.lint import findings

    compiled = compile_bundle(bundle)
    return warnings_of(compiled, date.today(), findings(compiled.policy))
