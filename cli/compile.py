"""`crossrule compile`: the checked model, which is all that the engine knows of a policy."""

import json
from typing import Annotated

import typer

from .options import EncodingOption, PolicyArgument, open_policy


def command(
    policy: PolicyArgument,
    fingerprint: Annotated[bool, typer.Option("--fingerprint", help="Print only the fingerprint.")] = False,
    encoding: EncodingOption = None,
) -> None:
    """Print the checked model of a policy as JSON, with its fingerprint. `crossrule schema policy` describes it."""
    model = open_policy(policy, encoding)
    dump = {"fingerprint": model.fingerprint, **model.model_dump(mode="json")}
    print(model.fingerprint if fingerprint else json.dumps(dump, indent=2))
