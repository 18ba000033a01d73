import json
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from crossrule.dsl import load_policy
from crossrule.engine import Policy


@pytest.mark.parametrize("name", ["hk", "au_eto"])
def test_the_json_fits_its_schema_and_holds_the_whole_meaning(crossrule, name):
    model = json.loads(crossrule("compile", name).out)
    jsonschema.validate(model, json.loads(crossrule("schema", "policy").out))
    assert model.pop("fingerprint") == Policy.model_validate(model).fingerprint == load_policy(name).fingerprint


def test_every_bundled_scenario_fits_the_published_schema(crossrule):
    validator = jsonschema.Draft202012Validator(json.loads(crossrule("schema", "scenario").out))
    files = list(Path(__file__).parents[2].glob("policies/*/scenarios/**/*.yaml"))
    assert files and not validator.is_valid({"scenarioz": []})
    for path in files:
        for document in YAML(typ="safe").load_all(path):
            validator.validate(json.loads(json.dumps(document, default=str)))


def test_a_fingerprint_never_changes_between_releases(crossrule):
    # Approvals and journals hold fingerprints, so a field added to the model must leave this one as it is.
    assert crossrule("compile", "--fingerprint", Path(__file__).parents[1] / "dsl/fourth.policy").out.startswith(
        "26fe824a7cf3e9d9"
    )


def test_a_policy_with_an_error_gives_no_model(crossrule, tmp_path):
    (path := tmp_path / "a.policy").write_text("policy a extends jp\nlimit max_order_value = 5 shares")
    result = crossrule("compile", path)
    assert (result.status, result.out) == (2, "")
    assert "E302" in result.err
