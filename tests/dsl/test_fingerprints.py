"""The first release's policies, as frozen copies of their text and of the models that it stored."""

import gzip
from pathlib import Path

import pytest

from crossrule.dsl import load_policy
from crossrule.engine import Policy

FROZEN = Path(__file__).with_name("release")
FINGERPRINTS = {
    "au": "8bb6dd65956b47d3de6690c5e23d1066735b9437642ea0d5461bf31de7251242",
    "au_2018": "e710a1bf252f56abc6accacf72b3310f0143908194f6063e2c5774d74949b00d",
    "au_eto": "3fafa8799131d45b389cbd00f9eb5f4ab689dd1eeb439a876f6a739d3d1bb7e5",
    "hk": "1a23748c2417daa0a5b85d4e7fee5ff0a0a3533e034e7621a11d697e833b176e",
    "jp": "d3f455032fcb9d0c29d0e11e1cde389ccec98a4d2e2a0ffb26dbcfdb84d93e47",
}


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_an_unchanged_policy_keeps_its_fingerprint(name):
    assert load_policy(FROZEN / f"{name}.policy").fingerprint == FINGERPRINTS[name]


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_a_stored_model_loads_and_keeps_its_fingerprint_when_stored_again(name):
    stored = Policy.model_validate_json(gzip.decompress((FROZEN / f"{name}.json.gz").read_bytes()))
    again = Policy.model_validate_json(stored.model_dump_json())
    assert stored.fingerprint == again.fingerprint == FINGERPRINTS[name]
