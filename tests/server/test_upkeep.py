"""A scheduled activation, rates, and changes that need a second token."""

from datetime import timedelta

import pytest
from msgspec.structs import replace

from crossrule.dsl.loader import compile_text
from crossrule.engine.errors import InputError
from crossrule.engine.events import Client, Instrument
from crossrule.journal import open_journal, records
from crossrule.journal.approval import Approval
from crossrule.journal.verification import verify
from crossrule.server.api.routes import call
from tests.journal.days import START, policy
from tests.journal.making import version_of
from tests.server.api.calls import STEADY
from tests.server.harness import Served
from tests.server.leading import LISTED, act, in_loop, leading, open_market, recorded, send, wait


def approved(compiled):
    version = version_of(compiled)
    return replace(version, approval=Approval("house", version.fingerprint, "author", "reviewer", START))


def schedule(sequencer, compiled, **length):
    staged = act(sequencer, "/policy/stage", "compliance", sources=compiled.bundle)
    at = (sequencer.now() + timedelta(**length)).replace(tzinfo=None)
    return act(sequencer, "/policy/activate", "compliance", fingerprint=staged["fingerprint"], at=at)


def alerts(sequencer):
    return "\n".join(alert.reason for alert in sequencer.control.alerts)


@in_loop
def test_a_policy_is_in_force_for_the_first_order_after_its_time(tmp_path):
    with leading(tmp_path, **STEADY) as sequencer:
        open_market(sequencer)
        with pytest.raises(InputError, match="must be later"):
            schedule(sequencer, policy(200), minutes=-1)
        schedule(sequencer, policy(200), minutes=10)
        wait(sequencer, minutes=9)
        assert send(sequencer, "A1", "buy", qty=300) == ["accepted"]
        sequencer.clock.move_to(sequencer.now() + timedelta(seconds=61))
        assert send(sequencer, "B1", "sell", qty=300) == ["rejected"] and not sequencer.venue.view.orders
        sequencer.commit()
    assert recorded(tmp_path, records.PolicyActivated)[-1].by == "compliance"
    with open_journal(tmp_path) as journal:
        verify(journal)


@in_loop
def test_a_time_that_passes_in_an_outage_is_kept_at_the_next_start(tmp_path):
    with leading(tmp_path) as sequencer:
        schedule(sequencer, policy(200), hours=20)
    with leading(tmp_path, clock=START + timedelta(days=2)) as sequencer:
        assert sequencer.policy.fingerprint == policy(200).policy.fingerprint and not sequencer.control.activation


@in_loop
def test_an_activation_that_is_given_up_or_fails_says_so_and_leaves_the_old_policy(tmp_path):
    total = 'total sent "sent" = sum(order.qty) for each client over day\n'
    counting = compile_text(f'policy house "House" extends au\n{total}', "house.policy")
    with leading(tmp_path, **STEADY) as sequencer:
        open_market(sequencer)
        for give_up in (
            lambda: act(sequencer, "/policy/cancel-activation", "compliance"),
            lambda: act(sequencer, "/policy/stage", "compliance", sources=policy(200).bundle),
            lambda: send(sequencer, "A1", "buy"),
        ):
            sequencer.clear_alerts("a test")
            schedule(sequencer, counting, minutes=1)
            give_up()
            wait(sequencer, minutes=2)
            assert sequencer.policy.fingerprint == policy().policy.fingerprint and "not be activated" in alerts(
                sequencer
            )
        assert "the total sent is new" in alerts(sequencer)


@in_loop
def test_a_rate_is_taken_only_for_a_currency_that_the_policy_leaves_open(tmp_path):
    floating = compile_text('policy house "House" extends au\nrate USD is reference data\n', "house.policy")
    options = {"version": approved(floating), "listed": (*LISTED[:2], Instrument("XYZ", currency="USD"))}
    with leading(tmp_path, **options, require_approval=True) as sequencer:
        assert "no rate has been given for USD" in str(call(sequencer, "GET", "/preflight"))
        for rates in ({"USD": "1.5", "NZD": "0.9"}, {"USD": "-1"}, {"USD": "NaN"}):
            with pytest.raises(InputError):
                act(sequencer, "/rates", "compliance", rates=rates)
        assert send(sequencer, "A1", "buy") == ["rejected"]
        assert act(sequencer, "/rates", "compliance", rates={"USD": "1.5"})["changes"] == ["USD: not set -> 1.5"]
    with leading(tmp_path, **options, clock=START + timedelta(days=3)) as sequencer:
        assert send(sequencer, "A2", "buy") == ["accepted"]
        assert "USD, 1.5, dates from 2026-03-02" in str(call(sequencer, "GET", "/preflight"))


@in_loop
def test_a_restart_applies_only_the_guarded_edits_that_restrict(tmp_path):
    with leading(tmp_path, approved(policy()), require_approval=True) as sequencer:
        sequencer.commit()
    edited = (Client("A", "L", True, exclude=("B",), opt_out=("cash",)), Client("B", "I"), Client("C", "I"))
    for _ in range(2):
        with leading(tmp_path, approved(policy()), edited) as sequencer:
            a, b, c = map(sequencer.client, "ABC")
            assert (a.tier, a.exclude, a.opt_out, b.qualified, c) == ("I", ("B",), ("cash",), False, None)
            assert "need a second token; send them with `ctl`: tier of A, C" in alerts(sequencer)
            sequencer.clear_alerts("a test")
            sequencer.commit()


def test_a_guarded_change_needs_a_second_token(tmp_path, crossrule):
    def ctl(*arguments, token=None):
        return crossrule("ctl", "--data", venue.data, *(["--token-file", token] if token else []), *arguments)

    def client():
        return venue.api().get("/clients")["clients"][0]

    (house := tmp_path / "house.policy").write_text('policy house "House" extends au\n')
    assert crossrule("approve", house, "--author", "ann", "--approver", "bob").status == 0
    with Served(tmp_path, policy=house, config={"require_approval": True}) as venue:
        (second := tmp_path / "second").write_text(ctl("issue-token", "second", "compliance").out)
        for column, value, meant in (("tier", "L", "L"), ("exclude", "B", ["B"]), ("qualified", "no", False)):
            (update := tmp_path / "update.csv").write_text(f"id,{column}\nA,{value}\n")
            assert [ctl("clients", update).status for _ in range(2)] == [2, 2]
            code = ctl("held").out.split()[0]
            assert ctl("confirm", code).status == 2 and client()[column] != meant
            done = ctl("clients", update, token=second) if column == "tier" else ctl("confirm", code, token=second)
            assert done.status == 0 and client()[column] == meant and "no change waits" in ctl("held").out

        update.write_text("id,tier\nD,I\n")
        assert ctl("clients", update, token=second).status == 2 and "D: new" in ctl("held").out
        assert ctl("revoke-token", "second").status == 0 and "no change waits" in ctl("held").out
        assert "is retired" in ctl("retire", "--client", "A").out and client()["retired"]
        assert ctl("retire", "--symbol", "XZY").status == 2
        assert "is reinstated" in ctl("reinstate", "--client", "A").out
