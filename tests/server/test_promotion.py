import shutil
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
from msgspec.structs import replace

from crossrule.control.credentials import ROLES, digest
from crossrule.dsl.approvals import signed
from crossrule.dsl.loader import compile_policy, compile_text
from crossrule.dsl.sources import Files
from crossrule.engine import InputError
from crossrule.engine.events import Client
from crossrule.journal.approval import Approval, Waiver
from crossrule.journal.records import Access
from crossrule.server.reference import submit_reference
from tests.journal.days import START, policy
from tests.journal.making import version_of
from tests.server.keys import key_pair, needs_ssh
from tests.server.leading import LISTED, act, in_loop, leading, recorded


def restart(folder, **options):
    with leading(folder, **options) as sequencer:
        return sequencer


def token_files(folder):
    return {path.name: path.read_text().strip() for path in (folder / "tokens").iterdir()}


@in_loop
def test_the_first_start_writes_a_private_token_for_each_role_and_keeps_only_hashes(tmp_path):
    sequencer, secrets = restart(tmp_path), token_files(tmp_path)
    assert {role: sequencer.control.tokens[digest(secret)].role for role, secret in secrets.items()} == {
        role: role for role in ROLES
    }
    assert {path.stat().st_mode & 0o777 for path in (tmp_path / "tokens").iterdir()} == {0o600}
    assert not any(secret.encode() in (tmp_path / "journal.db").read_bytes() for secret in secrets.values())


@in_loop
def test_a_token_handed_over_is_not_issued_again_unless_the_folder_has_gone(tmp_path):
    restart(tmp_path)
    (tmp_path / "tokens" / "compliance").unlink()
    assert len(restart(tmp_path).control.tokens) == 4 and "compliance" not in token_files(tmp_path)
    shutil.rmtree(tmp_path / "tokens")
    assert restart(tmp_path).control.tokens[digest(token_files(tmp_path)["compliance"])].name == "compliance-3"


@pytest.mark.parametrize("again", [START, None, START - timedelta(days=1)])
@in_loop
def test_the_clock_carries_on_after_a_restart(tmp_path, again):
    with leading(tmp_path) as sequencer:
        sequencer.timekeeper.move_to(START + timedelta(hours=1), START)
        sequencer.commit()
    assert START + timedelta(hours=1) < restart(tmp_path, clock=again).now() < START + timedelta(hours=2)


@in_loop
def test_only_a_shifted_clock_can_be_moved_on(tmp_path):
    later = datetime.now(UTC) + timedelta(days=2)
    for name in ("real", "shifted"):
        (tmp_path / name).mkdir()
    restart(tmp_path / "shifted")
    assert restart(tmp_path / "shifted", clock=later).now() >= later
    restart(tmp_path / "real", clock=None)
    with pytest.raises(InputError, match="runs on the real clock"):
        restart(tmp_path / "real", clock=later)


@in_loop
def test_an_edited_policy_file_is_staged_once_and_never_activated_by_a_restart(tmp_path):
    restart(tmp_path)
    edited = version_of(policy(largest=200))
    for _ in range(2):
        sequencer = restart(tmp_path, version=edited)
        assert sequencer.policy.fingerprint == policy().policy.fingerprint
        assert sequencer.control.staged.fingerprint == edited.fingerprint
        assert len(sequencer.control.alerts) == 1


@in_loop
def test_a_restart_undoes_neither_an_activation_nor_a_clients_change(tmp_path):
    with leading(tmp_path) as sequencer:
        sequencer.activate(version_of(policy(largest=200)), "compliance")
        submit_reference(sequencer, [Client("A", "L")], "compliance")
        sequencer.commit()
    sequencer = restart(tmp_path, listed=[*LISTED, Client("B", "L"), Client("C", "I")])
    assert sequencer.policy.fingerprint == policy(largest=200).policy.fingerprint and sequencer.control.staged is None
    assert [sequencer.client(id).tier for id in "ABC"] == ["L", "L", "I"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"version": "hk"}, "is for another market"),
        ({"demo": True}, "invented clients"),
        ({"listed": [Client("Z", "nonesuch")]}, "has tier nonesuch"),
    ],
)
@in_loop
def test_a_start_that_does_not_fit_the_journal_writes_nothing(tmp_path, options, cause):
    records = restart(tmp_path).writer.number
    if "version" in options:
        options = {"version": version_of(compile_policy(options["version"]))}
    with pytest.raises(InputError, match=cause):
        restart(tmp_path, **options)
    assert restart(tmp_path).state.head.number == records


@in_loop
def test_approval_can_be_required_of_a_venue_that_is_already_running(tmp_path):
    restart(tmp_path)
    version = version_of(policy())
    approval = Approval("house", version.fingerprint, "author", "reviewer", START)
    sequencer = restart(tmp_path, version=replace(version, approval=approval), require_approval=True)
    assert sequencer.settings.require_approval and not sequencer.control.alerts


@in_loop
def test_the_journal_keeps_the_need_for_approval_until_it_is_lifted_by_name(tmp_path):
    version = version_of(policy())
    approved = replace(version, approval=Approval("house", version.fingerprint, "author", "reviewer", START))
    restart(tmp_path, version=approved, require_approval=True)
    unapproved = {"sources": policy(largest=200).bundle}
    with leading(tmp_path) as sequencer, pytest.raises(InputError, match="requires approval"):
        act(sequencer, "/policy/stage", "compliance", **unapproved)
    with leading(tmp_path) as sequencer:
        assert act(sequencer, "/policy/stage", "compliance", **unapproved, dry_run=True)["changes"]
        assert sequencer.control.staged is None
    assert "lifted" in restart(tmp_path, require_approval=False).control.alerts[0].reason
    with leading(tmp_path) as sequencer:
        assert act(sequencer, "/policy/stage", "compliance", **unapproved)["name"] == "house"


@needs_ssh
@in_loop
def test_signers_are_kept_across_a_restart_and_turn_away_an_unsigned_approval(tmp_path):
    (key, signers), (other_key, _) = key_pair(tmp_path, "reviewer"), key_pair(tmp_path, "other")
    first, second = (
        Approval("house", each.policy.fingerprint, "author", "reviewer", START) for each in (policy(), policy(200))
    )
    with pytest.raises(InputError, match="not signed"):
        restart(tmp_path, version=replace(version_of(policy()), approval=first), signers=signers)
    restart(tmp_path, version=replace(version_of(policy()), approval=signed(first, key)), signers=signers)
    with leading(tmp_path) as sequencer:
        for approval in (second, signed(second, other_key)):
            with pytest.raises(InputError, match="requires approval"):
                act(sequencer, "/policy/stage", "compliance", sources=policy(200).bundle, approval=approval)
        staged = act(sequencer, "/policy/stage", "compliance", sources=policy(200).bundle, approval=signed(second, key))
        assert act(sequencer, "/policy/activate", "compliance", fingerprint=staged["fingerprint"])["name"] == "house"


HOPEFUL = 'policy house "House" extends au\nguarantee cross {\n  rule large "Large" require cross.qty >= 500\n}\n'


@in_loop
def test_a_refuted_guarantee_keeps_a_policy_from_starting_to_run_but_stops_no_restart(tmp_path, venue_proofs):
    hopeful = compile_text(HOPEFUL, "house.policy", Files())
    version = version_of(hopeful)
    plain = Approval("house", version.fingerprint, "author", "reviewer", START)
    waived = replace(plain, waiver=Waiver("Ticket 7", ("large",)))
    with pytest.raises(InputError, match=r"refuted guarantee \(large\)"):
        restart(tmp_path, version=version)
    restart(tmp_path)
    with leading(tmp_path, version=version) as sequencer:
        stage = partial(act, sequencer, "/policy/stage", "compliance", sources=hopeful.bundle)
        activate = partial(act, sequencer, "/policy/activate", "compliance", fingerprint=version.fingerprint)
        assert sequencer.control.staged.fingerprint == version.fingerprint
        others = (replace(waived, approver="author"), replace(waived, fingerprint="0" * 64))
        for approval in (None, plain, replace(plain, waiver=Waiver("Ticket 7", ("other",))), *others):
            with pytest.raises(InputError):
                stage(approval=approval)
        with pytest.raises(InputError, match="large"):
            activate()
        assert not [each for each in recorded(tmp_path, Access) if each.outcome == "ok"]
        assert "large" in stage(dry_run=True)["notes"][0]
        assert "Ticket 7" in stage(approval=waived)["notes"][0] and "Ticket 7" in activate()["notes"][0]
    with leading(tmp_path, version=version) as sequencer:
        assert sequencer.policy.fingerprint == version.fingerprint
    (new := tmp_path / "new").mkdir()
    restart(new, version=replace(version, approval=waived))


@in_loop
def test_a_new_need_for_approval_stops_crossing_and_not_the_restart(tmp_path):
    restart(tmp_path)
    sequencer = restart(tmp_path, require_approval=True)
    assert not sequencer.venue.view.switches.enabled and "no approval is recorded" in sequencer.control.alerts[0].reason
