"""The keys that work in every view. The footer, the help and the command palette are all made from bindings."""

from collections.abc import Iterable

from textual.binding import Binding, BindingType
from textual.content import Content

from .styles import BLANK, NOTE, STRONG, line, styled


def _key(key: str, action: str, label: str, help: str, display: str | None = None, show: bool = True) -> Binding:
    # With priority a key acts before the next is handed out, so what is typed straight after `/` reaches the filter.
    return Binding(key, action, label, show, display, priority=True, tooltip=help)


VIEWS = [_key(str(at + 1), f"view({at})", "", "", show=False) for at in range(5)]
GENERAL = [
    _key("f", "find", "Find", "Find anything: an order, symbol, client, cross, session or rule"),
    _key("slash", "filter", "Filter", "Filter this view", "/"),
    _key("w", "save", "CSV", "Save the table as CSV"),
    _key("a", "alerts", "Alerts", "List the alerts", show=False),
    _key("p", "preflight", "Preflight", "Run the start-of-day check", show=False),
]
ACTIONS = [
    _key("m", "menu", "Actions", "List the actions, first those on the selected row"),
    _key("c", "operate('disable enable')", "Crossing", "Disable or enable crossing"),
    _key("h", "operate('halt resume')", "Halt", "Halt the selected symbol, or lift its halt"),
    _key("d", "operate('report-to')", "Destination", "Switch the reporting destination", show=False),
    _key("x", "operate('clear-alerts')", "Clear alerts", "Clear the alerts"),
    _key("K", "operate('kill-switch')", "Kill switch", "Turn the kill switch on or off", show=False),
    _key("S", "operate('stage')", "Stage", "Stage a policy", show=False),
    _key("A", "operate('activate')", "Activate", "Activate the staged policy"),
]
PLAYBACK = [
    _key("space", "play('pause')", "Pause", "Pause or play"),
    _key("full_stop", "play('step')", "Step", "Step one event", ".", show=False),
    _key("plus,equals_sign", "play('faster')", "Speed", "Play faster", "+/-"),
    _key("minus", "play('slower')", "Slower", "Play slower", "-", show=False),
    _key("t", "jump", "Jump", "Jump to a time"),
]
LAST = [
    _key("colon", "app.command_palette", "Commands", "", ":", show=False),
    _key("question_mark", "help", "Help", "Show the keys", "?", show=False),
    _key("q", "app.quit", "Quit", "Quit the console", show=False),
]

_MOVING = [
    ("1 to 5", "Change view"),
    ("↑ ↓ j k", "Move; also page up and down, home or g, end or G"),
    ("tab", "Next panel"),
    ("enter", "All of a row; on an order, why it is not crossing"),
    ("esc", "Close, go back, or clear the filter"),
    (": ctrl+p", "Command palette"),
]


def explained(bindings: Iterable[BindingType]) -> list[Binding]:
    return [binding for binding in bindings if isinstance(binding, Binding) and binding.tooltip]


def help_lines(groups: dict[str, list[Binding]]) -> list[Content]:
    named = {"Moving": _MOVING} | {
        title: [((binding.key_display or binding.key).partition("/-")[0], binding.tooltip) for binding in bindings]
        for title, bindings in groups.items()
        if bindings
    }
    lines: list[Content] = []
    for title, keys in named.items():
        lines += [
            BLANK,
            styled(title, STRONG),
            *(line(styled(f"  {key:<10}", f"bold {NOTE}"), help) for key, help in keys),
        ]
    return lines[1:]
