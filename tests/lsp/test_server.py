from random import Random

import pytest
from lsprotocol import types
from pygls.exceptions import JsonRpcException

from crossrule.dsl.formatter import format_text
from crossrule.dsl.sources import bundled_policies
from tests.lsp.editor import CURSOR, Editor

HEAD = 'policy house "House" extends hk\n'
HK = bundled_policies()["hk"].read_text()
ATTRIBUTES = (
    'attributes {\n  instrument adv "daily volume" shares default 0\n  order ledger cash/margin default cash\n}\n'
)


def rule(condition, block="cross", more=""):
    return f'{HEAD}validate {block} {{\n  rule mine "Mine"\n    require {condition}\n{more}}}\n'


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    editor = Editor(tmp_path_factory.mktemp("policies"))
    yield editor
    editor.stop()


@pytest.fixture
def editor(running):
    yield running
    running.close_all()
    for file in running.folder.rglob("*.policy"):
        file.unlink()


def errors(found):
    return [each for each in found if each.severity == types.DiagnosticSeverity.Error]


def test_a_mistake_is_shown_with_its_help_and_goes_when_corrected(editor):
    editor.type("a.policy", rule("cross.prise > 1"))
    (found,) = editor.diagnostics("a.policy")
    assert found.code == "E206" and "did you mean `cross.price`?" in found.message
    editor.type("a.policy", rule("cross.price > 1"))
    assert editor.diagnostics("a.policy") == []


def test_proof_warnings_come_on_save_and_go_with_the_next_edit(editor):
    text = rule("order.qty > 500 and order.qty < 400", "order", "    otherwise reject\n")
    editor.type("a.policy", text)
    assert editor.diagnostics("a.policy") == []
    editor.save("a.policy")
    assert "mine" in editor.diagnostics("a.policy", bool)[0].message
    editor.type("a.policy", text.replace("400", "900"))
    assert editor.diagnostics("a.policy") == []


@pytest.mark.parametrize("title", ["価格の確認", "价格检查", "𠮷野家 😀👍🏽"])
def test_positions_are_right_after_wide_characters(editor, title):
    line = f'  rule mine "{title}" require cross.qty <= max_trade_size and '
    editor.type("a.policy", f"{HEAD}validate cross {{\n{line}cross.prise > 1\n}}\n".replace("\n", "\r\n"))
    (found,) = editor.diagnostics("a.policy")
    assert editor.selected(editor.uri("a.policy"), found.range) == "cross.prise"
    at = editor.type("a.policy", f"{HEAD}validate cross {{\n{line.replace('size', CURSOR + 'size')}true\n}}\n")
    found = editor.ask("text_document_prepare_rename", types.PrepareRenameParams(**at))
    assert editor.selected(editor.uri("a.policy"), found) == "max_trade_size"


def test_diagnostics_follow_includes_and_bases_in_unsaved_text(editor):
    (editor.folder / "base.policy").write_text(f'{HEAD}include "limits.policy"\n')
    (editor.folder / "limits.policy").write_text("limit cap = 5_000 shares\n")
    editor.type("top.policy", rule("cross.qty <= cap").replace("extends hk", 'extends "base.policy"'))
    assert errors(editor.diagnostics("top.policy")) == []
    editor.type("limits.policy", "limit largest = 5_000 shares\n")
    assert "unknown name `cap`" in editor.diagnostics("top.policy", errors)[0].message
    editor.close_all()
    editor.type("limits.policy", "limit cap = 5_000 shars\n")
    (found,) = errors(editor.diagnostics("limits.policy"))
    assert editor.selected(editor.uri("limits.policy"), found.range) == "shars"


@pytest.mark.parametrize(
    "text",
    [
        rule("cross.prise > 1"),
        rule("cross.qty = 100"),
        rule("cross.qty < 1,000"),
        rule("cross.qty < max_trade_sise"),
        rule("cross.qty < 100 shars"),
        rule("сross.qty < 100"),
        rule("buy.client.id != FUND"),
        rule("buy.price > 1"),
        rule("cross.qty > max(buy.min_qty, 100  # a note"),
        rule("order.qty > 100", "order"),
        rule("cross.qty > 100").replace('"Mine"', "“Mine”"),
        rule("cross.qty > 100").replace("require", "requre"),
        rule("cross.qty > 100") + "}\n",
    ],
)
def test_a_quick_fix_leaves_no_error(editor, text):
    editor.type("a.policy", text)
    found = errors(editor.diagnostics("a.policy"))[0]
    params = types.CodeActionParams(editor.document("a.policy"), found.range, types.CodeActionContext([found]))
    actions = editor.ask("text_document_code_action", params)
    assert actions
    for fixed in [editor.edited(*edit) for action in actions for edit in action.edit.changes.items()]:
        editor.type("a.policy", fixed)
        assert errors(editor.diagnostics("a.policy")) == []


COMPLETIONS = [
    (f"{HEAD}‸", ["limit", "validate", "instrument list"], ["require", "order.qty"]),
    (f"{HEAD}sessions {{\n  ex‸", ["expire orders at"], ["limit"]),
    (f"{HEAD}validate ‸", ["order", "cross"], ["limit"]),
    (f"{HEAD}validate cross {{\n  rule a\n    ‸", ["for each side", "require", "source"], ["limit"]),
    (rule("cross.‸"), ["cross.price", "buy.client.tier", "max_trade_size", "not"], ["order.qty", "leg.qty"]),
    (rule("‸", "order"), ["order.qty", "quote.bid"], ["cross.price", "contra.qty"]),
    (rule("‸", more="    for each side\n"), ["contra.qty"], []),
    (rule("buy.client.tier == ‸"), ["I", "P"], ["cross.price"]),
    (rule("cross.qty > max(100, buy.mi‸")[:-2], ["buy.min_qty"], []),
    (rule("cross.price between ‸"), ["quote.bid"], []),
    (rule("cross.qty > 100 ‸"), ["shares", "lots", "and"], ["cross.price"]),
    (rule("true\n    otherwise ‸", "order"), ["reject", "bypass"], ["order.qty"]),
    (f"{HEAD}validate cross {{\n  remove rule ‸\n}}", ["self_cross"], ["qualified"]),
    (f"{HEAD}pricing {{\n  execute at ‸\n}}", ["resting", "midpoint"], []),
    (rule("instrument.‸") + ATTRIBUTES, ["instrument.adv", "buy.ledger", "abs"], []),
    (rule("buy.ledger == ‸") + ATTRIBUTES, ["cash", "margin"], ["I"]),
    (f'{HEAD}attributes {{\n  instrument adv "volume" ‸\n}}', ["shares", "price"], []),
    (f"{HEAD}total sent = sum(order.qty) for each ‸", ["client", "symbol"], []),
    (f"{HEAD}pricing {{\n  keep sell at least ‸\n}}", ["quote.bid"], ["cross.price"]),
    (f"{HEAD}sessions {{\n  ‸", ["exchange takes orders"], ["limit"]),
    (f"{HEAD}priority {{\n  ‸", ["pro rata", "first when"], []),
    (f"{HEAD}priority {{\n  first when ‸\n}}", ["contra.client.tier"], ["contra.leaves", "order.is_adding_up"]),
    (f"{HEAD}pricing {{\n  permit ‸\n}}", ["locked quote", "day.close"], ["quote.mid"]),
    (f"{HEAD}pricing {{\n  permit day.close in ‸\n}}", ["morning"], ["lunch"]),
    (f"{HEAD}minimums {{\n  remainder ‸\n}}", ["cancels", "trades", "rests"], []),
    (f"{HEAD}conditionals {{\n  ‸", ["firm up within", "meet firm orders"], ["limit"]),
    (f"{HEAD}total invited = count(‸", ["invitations", "firm_ups"], []),
    (rule("all(‸", "special_cross"), ["leg.qty", "quote.mid"], ["order.qty"]),
    (f"{HEAD}priority {{\n  by ‸", ["limit", "price"], []),
    (f"{HEAD}indicators {{\n  default 1 ‸", ["when opted in"], []),
    (f'{HEAD}tiers {{\n  H "House" ‸', ["capacity principal"], []),
    (f"{HEAD}venue {{\n  ‸", ["statuses from", "day prices from"], []),
    (f"{HEAD}attributes {{\n  instrument band price ‸", ["market data"], []),
    (f"{HEAD}attributes {{\n  client given ‸\n}}", ["date"], []),
    (f'{HEAD}clauses {{\n  "9" "Fees"\n    ‸', ["out of scope"], ["require"]),
    ("policy house extends ‸", ["hk", "jp"], []),
    ("limit cap = 5\nvalidate cross {\n  rule a require ‸", ["cross.price", "cap"], []),
    (f"{HEAD}# a comment ‸", [], ["limit"]),
    (f'{HEAD}source "B.1 ‸', [], ["source"]),
]


@pytest.mark.parametrize(("text", "offered", "left_out"), COMPLETIONS)
def test_completion_fits_the_place(editor, text, offered, left_out):
    items = editor.ask("text_document_completion", types.CompletionParams(**editor.type("a.policy", text)))
    labels = {item.label for item in items}
    assert labels >= set(offered) and not labels & set(left_out)


def test_a_completion_replaces_the_path_typed_so_far_and_says_what_it_is(editor):
    at = editor.type("a.policy", rule("buy.client.ti‸ == I"))
    items = {item.label: item for item in editor.ask("text_document_completion", types.CompletionParams(**at))}
    assert editor.edited(editor.uri("a.policy"), [items["buy.client.tier"].text_edit]) == rule("buy.client.tier == I")
    assert items["max_order_value"].detail == "HKD 50,000,000"


DATED = "limit cap until 2026-06-30 = 5_000 shares\nlimit cap from 2026-07-01 = 9_000 shares\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (rule("cross.va‸lue > HKD 5"), ["cross value", "money"]),
        (rule("cross.qty < ca‸p") + DATED, ["5,000 shares** until 2026-06-30", "9,000 shares** from 2026-07-01"]),
        (rule("cross.qty < ca‸p") + DATED + "oops", ["9,000 shares"]),
        (rule("cross.qty < instrument.a‸dv") + ATTRIBUTES, ["attribute `adv`", "daily volume", "shares"]),
        (rule("buy.client.tier != ‸P"), ["Principal", "is a principal order"]),
        (f"{HEAD}attributes {{\n  instrument ba‸nd price market data\n}}", ["sent as market data"]),
        (f"{HEAD}attributes {{\n  instrument band price mar‸ket data\n}}", ["A feed may send"]),
        (f"{HEAD}priority {{\n  by li‸mit\n  by time\n}}", ["market orders first"]),
        (f"{HEAD}sessions {{\n  exchange ta‸kes orders 09:00 to 16:00\n}}", ["an order for it waits"]),
        (rule("buy.is_limit", more='    source "B.3, C(‸a)"\n'), ["Excluding a named user", "No short sales"]),
        (f'{HEAD}clauses {{\n  "B.‸3" "Exclusions"\n}}', ["Exclusions", "cross rule exclusions"]),
        (HK.replace("rule order_value", "rule ‸order_value"), ["within the value limit", "HKD 50,000,000", "B.12"]),
    ],
)
def test_hover(editor, text, said):
    found = editor.ask("text_document_hover", types.HoverParams(**editor.type("a.policy", text))).contents.value
    assert [words for words in said if words not in found] == []


def test_definition_reaches_a_bundled_base(editor):
    for text, word in ((rule("cross.qty < max_tr‸ade_size"), "max_trade_size"), (HEAD.replace("hk", "h‸k"), "")):
        (found,) = editor.ask("text_document_definition", types.DefinitionParams(**editor.type("a.policy", text)))
        assert found.uri.endswith("hk/hk.policy") and editor.selected(found.uri, found.range) == word


def rename(editor, name, text, new):
    changes = editor.ask("text_document_rename", types.RenameParams(**editor.type(name, text), new_name=new)).changes
    return {uri.rpartition("/")[2]: editor.edited(uri, edits) for uri, edits in changes.items()}


def test_references_and_rename_reach_an_overlay_that_is_not_open(editor):
    overlay = rule("cross.qty < max_trade_size  # max_trade_size").replace("extends hk", 'extends "../base.policy"')
    (editor.folder / "desk").mkdir()
    (editor.folder / "desk/top.policy").write_text(overlay)
    base = HK.replace("limit max_trade_size", "limit ‸max_trade_size")
    params = types.ReferenceParams(types.ReferenceContext(False), **editor.type("base.policy", base))
    found = editor.ask("text_document_references", params)
    assert {each.uri for each in found} == {editor.uri("base.policy"), editor.uri("desk/top.policy")}
    assert rename(editor, "base.policy", base, "cap") == {
        "base.policy": HK.replace("max_trade_size", "cap"),
        "top.policy": overlay.replace("max_trade_size", "cap", 1),
    }


@pytest.mark.parametrize(
    ("name", "word"), [("hk", 'P "Principal'), ("hk", "etp {"), ("au_eto", "wool_future"), ("au_eto", "classes ")]
)
def test_renaming_any_kind_of_name_leaves_no_error(editor, name, word):
    text = bundled_policies()[name].read_text()
    start = text.index(word, text.index("\nkinds") if word == "wool_future" else text.index("\nvenue"))
    start = text.index("table classes") + 6 if word == "classes " else start
    renamed = rename(editor, "a.policy", text[:start] + CURSOR + text[start:], "renamed")["a.policy"]
    editor.type("a.policy", renamed)
    assert renamed.count("renamed") > 1 and errors(editor.diagnostics("a.policy")) == []


@pytest.mark.parametrize(
    ("text", "new", "cause"),
    [
        (rule("cross.qty < ‸max_trade_size"), "cap", "bundled policy hk"),
        (rule("cross.qty < ‸cap") + DATED, "max_trade_size", "already has"),
        (rule("cross.qty < ‸cap") + DATED, "two words", "only the letters"),
        (rule("cross.qty < ‸cap", more="    require cap >\n") + DATED, "most", "has an error"),
    ],
)
def test_an_unsafe_rename_is_refused(editor, text, new, cause):
    with pytest.raises(JsonRpcException, match=cause):
        rename(editor, "a.policy", text, new)


def test_an_attribute_is_renamed_wherever_it_is_read(editor):
    text = rule("buy.ledger == sell.led‸ger") + ATTRIBUTES
    assert rename(editor, "a.policy", text, "funding") == {
        "a.policy": text.replace(CURSOR, "").replace("ledger", "funding")
    }


@pytest.mark.parametrize("name", ["hk", "au_eto"])
def test_every_request_is_answered_in_a_file_cut_anywhere(editor, name):
    random, text = Random(1), bundled_policies()[name].read_text()
    for _ in range(12):
        cut = random.randrange(text.index("\nvenue"), len(text))
        at = editor.type("a.policy", text[:cut] + CURSOR + text[cut + random.choice((0, 7, 99_999)) :])
        assert editor.ask("text_document_completion", types.CompletionParams(**at)) is not None
        assert editor.ask("text_document_definition", types.DefinitionParams(**at)) is not None
        assert editor.ask("text_document_document_symbol", types.DocumentSymbolParams(at["text_document"]))
        editor.ask("text_document_hover", types.HoverParams(**at))


def test_the_outline_lists_blocks_and_their_rules(editor):
    editor.type("a.policy", HK)
    found = editor.ask("text_document_document_symbol", types.DocumentSymbolParams(editor.document("a.policy")))
    blocks = {each.name: each for each in found}
    first = blocks["validate cross"].children[0]
    assert {"venue", "limit max_order_value", "sessions on half_day"} <= set(blocks)
    assert (first.name, first.detail) == ("trading", "The stock is in continuous trading")


def test_formatting_is_fmts_and_leaves_a_broken_file_alone(editor):
    params = types.DocumentFormattingParams(editor.document("a.policy"), types.FormattingOptions(2, True))
    editor.type("a.policy", untidy := rule("cross.qty<100   # 😀").replace("    ", ""))
    edits = editor.ask("text_document_formatting", params)
    assert editor.edited(editor.uri("a.policy"), edits) == format_text(untidy) != untidy
    editor.type("a.policy", rule("cross.qty <"))
    assert not editor.ask("text_document_formatting", params)


def test_semantic_tokens_count_in_code_units(editor):
    editor.type("a.policy", 'policy p "😀" extends hk\n  # note')
    found = editor.ask("text_document_semantic_tokens_full", types.SemanticTokensParams(editor.document("a.policy")))
    assert list(found.data) == [0, 0, 6, 0, 0, 0, 9, 4, 2, 0, 0, 5, 7, 0, 0, 1, 2, 6, 1, 0]


@pytest.mark.parametrize("padding", ["#" * 999 + "\n", "#" + "価" * 333 + "\n"], ids=["ascii", "wide"])
def test_a_document_over_the_size_limit_shows_an_error_until_it_is_cut_down(editor, padding):
    editor.type("a.policy", HEAD + padding * 1100)
    (found,) = errors(editor.diagnostics("a.policy"))
    assert "at most 1 MiB" in found.message
    editor.type("a.policy", HEAD)
    assert editor.diagnostics("a.policy") == []
