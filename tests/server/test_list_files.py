"""Client and instrument lists, through the API, a restart and a takeover."""

import os
import random

import msgspec
import pytest

from crossrule.control.policies import read_version
from crossrule.engine import InputError
from crossrule.engine.events import Client, Instrument
from crossrule.formats.lists import read_list
from tests.server.leading import act, in_loop, leading, open_market, send

CONTROLS = read_version("hk_controls")
POLICY = CONTROLS.policy()
CLIENTS = "id,tier,qualified,exclude\nA,I,true,\nB,I,true,\nC,I,true,\n"
INSTRUMENTS = "symbol,lot,restricted\nXYZ,100,no\nABC,100,\n"


@pytest.fixture
def start(tmp_path):
    def start(clients=CLIENTS, instruments=INSTRUMENTS, modified=None, **options):
        lists = []
        for kind, text in ((Instrument, instruments), (Client, clients)):
            if text:
                (file := tmp_path / "list").write_text(text)
                if modified:
                    os.utime(file, (modified, modified))
                lists.append(read_list(kind, file, POLICY))
        return leading(tmp_path, CONTROLS, lists, **options)

    return start


def change(sequencer, section, *rows):
    return act(sequencer, f"/{section}", "compliance", **{section: rows})


def instrument(sequencer):
    return sequencer.venue.view.books["XYZ"].instrument


def retired(sequencer):
    view = sequencer.venue.view
    return tuple(name for name, each in (view.clients | view.books).items() if each.retired)


def alerts(sequencer):
    return "\n".join(alert.reason for alert in sequencer.control.alerts)


@in_loop
def test_an_update_changes_only_the_fields_that_it_gives(start):
    chance = random.Random(1)
    choices = {
        "tier": ["I", "L"],
        "qualified": [True, False, None],
        "owner": ["P", "Q", None],
        "exclude": [["B"], ["B", "C"], [], None],
        "cross_with": [["I"], [], None],
        "opt_out": [["cash"], None],
    }
    with start() as sequencer:
        expected = {"id": "A", "tier": "I", "qualified": True}
        for _ in range(100):
            row = {name: chance.choice(choices[name]) for name in chance.sample(sorted(choices), 2)}
            change(sequencer, "clients", {"id": "A"} | row)
            expected = {name: value for name, value in (expected | row).items() if value is not None}
            assert msgspec.structs.replace(sequencer.client("A"), time=None) == msgspec.convert(expected, Client)
        change(sequencer, "instruments", {"symbol": "XYZ", "attributes": {"restricted": True}})
        change(sequencer, "instruments", {"symbol": "XYZ", "lot": 500}, {"symbol": "XYZ", "attributes": {}})
        assert (instrument(sequencer).lot, instrument(sequencer).attributes) == (500, {"restricted": True})
        answer = change(sequencer, "instruments", {"symbol": "XYZ", "lot": None, "attributes": {"restricted": None}})
        assert instrument(sequencer).attributes is None and "nothing crosses in XYZ" in answer["warning"]


@pytest.mark.parametrize(
    ("section", "row", "cause"),
    [
        ("clients", {"id": "A", "exclude": ["b"]}, 'there is no client "b", but there is "B"'),
        ("clients", {"id": "A", "owner": "ACME"}, 'that of "B" is "Acme"'),
        ("clients", {"id": "A", "owner": "c"}, 'that of "C" is "C"'),
        ("clients", {"id": "LATER", "tier": "I"}, 'the record of "B" names "Later"'),
        ("clients", {"id": "a", "tier": "I", "exclude": ["B"]}, 'but there is "A"'),
        ("clients", {"id": "NEW"}, "missing required field `tier`"),
        ("clients", {"id": "A", "exlude": None}, "unknown field `exlude`"),
        ("instruments", {"symbol": "xyz", "attributes": {"restricted": True}}, 'but there is "XYZ"'),
    ],
)
@in_loop
def test_a_name_that_is_nearly_one_of_the_venues_is_refused(start, section, row, cause):
    with start() as sequencer:
        change(sequencer, "clients", {"id": "B", "owner": "Acme", "exclude": ["Later"]})
        with pytest.raises(InputError, match=cause):
            change(sequencer, section, row)


@pytest.mark.parametrize(
    ("clients", "tier", "excluded"),
    [
        (CLIENTS, "I", ("B",)),
        (CLIENTS.replace("A,I", "A,L"), "L", ("B",)),
        (CLIENTS.replace("A,I,true,", "A,I,true,C"), "I", ("B", "C")),
        ("id,tier\nA,L\nB,I\nC,I\n", "L", ("B",)),
        (None, "I", ("B",)),
    ],
)
@in_loop
def test_a_restart_applies_the_files_edits_and_keeps_the_apis(start, clients, tier, excluded):
    with start() as sequencer:
        change(sequencer, "clients", {"id": "A", "exclude": ["B"]}, {"id": "D", "tier": "I"})
        change(sequencer, "instruments", {"symbol": "XYZ", "attributes": {"restricted": True}})
    with start(clients, INSTRUMENTS.replace("100,no", "200,")) as sequencer:
        client = sequencer.client("A")
        assert (client.tier, client.exclude, client.qualified) == (tier, excluded, True)
        assert (instrument(sequencer).lot, instrument(sequencer).attributes) == (200, {"restricted": True})
        assert not retired(sequencer) and not alerts(sequencer)


@in_loop
def test_only_an_emptied_cell_lifts_what_the_file_gave(start):
    steps = [
        (CLIENTS.replace("A,I,true,", "A,I,true,B"), ("B",), True),
        ("id,tier\nA,I\nB,I\nC,I\n", ("B",), True),
        ("A: {tier: I}\nB: {tier: I}\nC: {tier: I}\n", ("B",), False),
        (CLIENTS, (), True),
    ]
    for clients, excluded, qualified in steps:
        with start(clients) as sequencer:
            assert (sequencer.client("A").exclude, sequencer.client("A").qualified) == (excluded, qualified)


@in_loop
def test_a_deleted_row_is_retired_until_it_is_put_back(start):
    with start() as sequencer:
        open_market(sequencer)
        assert send(sequencer, "C1", "buy") == ["accepted"]
        sequencer.commit()
    for _ in range(2):
        with start(CLIENTS.replace("C,I,true,\n", ""), INSTRUMENTS.replace("ABC,100,\n", "")) as sequencer:
            view = sequencer.venue.view
            assert (
                not view.orders and send(sequencer, "C2", "buy") == ["rejected"] and retired(sequencer) == ("C", "ABC")
            )
            assert alerts(sequencer).count("has lost rows") == 2
    with start() as sequencer:
        assert not retired(sequencer)


@in_loop
def test_a_row_that_is_put_back_does_not_undo_an_operators_retirement(start):
    with start() as sequencer:
        change(sequencer, "clients", {"id": "A", "retired": True})
    with pytest.raises(InputError, match="would retire every client"), start("id,tier\n"):
        pass
    with start("id,tier\nC,I\n") as sequencer:
        change(sequencer, "clients", {"id": "B", "retired": True})
    with start() as sequencer:
        assert retired(sequencer) == ("A", "B")


@pytest.mark.parametrize(("file", "gone", "qualified"), [("list", ("D",), False), ("other", (), True)])
@in_loop
def test_what_was_sent_from_the_venues_own_file_can_be_deleted_there(start, tmp_path, file, gone, qualified):
    clients = CLIENTS.replace("A,I,true", "A,I,false")
    with start(clients) as sequencer:
        rows = [{"id": "A", "qualified": True, "exclude": ["B"]}, {"id": "D", "tier": "I"}]
        act(sequencer, "/clients", "compliance", clients=rows, file=os.path.realpath(tmp_path / file))
    with start(clients) as sequencer:
        client = sequencer.client("A")
        assert (retired(sequencer), client.qualified, client.exclude) == (gone, qualified, ("B",))


@in_loop
def test_a_takeover_applies_only_what_a_newer_list_restricts(start):
    first = CLIENTS.replace("A,I,true,", "A,I,true,B")
    edited = "id,tier,qualified,exclude\nA,L,true,D\nB,I,false,\nD,I,true,\n", INSTRUMENTS.replace("no", "yes")
    with start(first) as sequencer:
        now = sequencer.wall_time()
    with start(*edited, modified=now - 60, takeover=True) as sequencer:
        assert sequencer.client("B").qualified and not retired(sequencer)
        assert alerts(sequencer).count("It is older, and was not applied") == 2
    with start(*edited, modified=now + 60, takeover=True) as sequencer:
        a, b = sequencer.client("A"), sequencer.client("B")
        assert (a.tier, a.exclude, b.qualified, sequencer.client("D")) == ("I", ("B", "D"), False, None)
        assert retired(sequencer) == ("C",) and instrument(sequencer).attributes["restricted"] == "yes"
        assert "send them with `ctl`: tier of A, exclude of A, D" in alerts(sequencer)
    with start(*edited) as sequencer:
        assert (sequencer.client("A").tier, sequencer.client("A").exclude) == ("L", ("D",)) and sequencer.client("D")


@pytest.mark.parametrize(("instruments", "lot"), [("symbol\nXYZ\n", None), ("symbol,lot\nXYZ,1\n", 1)])
@in_loop
def test_a_lot_of_1_that_an_earlier_release_made_up_is_forgotten(start, instruments, lot):
    with start(instruments="symbol,lot\nXYZ,1\n") as sequencer:
        sequencer.put("reference_files", "instrument XYZ", b'{"type":"instrument","symbol":"XYZ"}')
        sequencer.delete("reference_applied", "instrument")
        sequencer.commit()
    with start(instruments=instruments) as sequencer:
        assert instrument(sequencer).lot == lot
