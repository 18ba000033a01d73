import pytest
import typer

from crossrule.cli.dispatch import app
from crossrule.cli.overview import COMMANDS, OPTIONS


def every_command():
    root = typer.main.get_command(app)
    context = root.make_context("crossrule", [], resilient_parsing=True)
    for name in COMMANDS:
        command = root.resolve_command(context, [name])[1]
        yield [name]
        yield from ([name, sub] for sub in getattr(command, "commands", ()))


def test_no_help_shows_a_flag_as_taking_a_value(crossrule):
    for words in [[], *every_command()]:
        status, out, _ = crossrule(*words, "--help")
        assert status == 0 and "Usage: crossrule" in out and "<bool" not in out, words


def test_the_overview_lists_the_real_options_and_is_also_the_answer_to_no_command(crossrule):
    assert {name for option in typer.main.get_command(app).params for name in option.opts} | {"--help"} == set(OPTIONS)
    assert crossrule("--help").out.strip() in crossrule().err


def test_a_missing_argument_is_named(crossrule):
    status, _, err = crossrule("diff")
    assert status == 2 and "Missing argument" in err


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("ru", ["rulebook", "run"]), ("ctl hal", ["halt"]), ("run --pol", ["--policy"]), ("run --format js", ["jsonl"])],
)
def test_the_shell_completes_commands_options_and_values(crossrule, monkeypatch, typed, offered):
    monkeypatch.setenv("_CROSSRULE_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"crossrule {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert crossrule().out.split() == offered


def test_every_ctl_command_is_listed_under_those_who_use_it(crossrule):
    headings = [line for line in crossrule("ctl", "--help").out.splitlines() if line[:1].isalpha()]
    assert [each for each in headings if not each.startswith(("Usage:", "Options:", "For "))] == []
