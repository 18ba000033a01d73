"""The list of commands, and the top-level help. It imports nothing, so that `crossrule --help` is instant."""

# Each is a module of this package, with a function `command` or, if it has subcommands, a Typer `app`.
GROUPS = {
    "To start": {
        "demo": "Run a generated trading day through a policy.",
        "init": "Start a policy of your own, or draft a map for a table.",
    },
    "For compliance officers: writing a policy": {
        "check": "Find mistakes in a policy, or in a venue's settings.",
        "fmt": "Give policy files the standard layout.",
        "test": "Run scenarios, which are examples with expected results.",
        "prove": "Prove that a policy's guarantees hold for all possible orders.",
    },
    "For compliance officers: reviewing and reporting": {
        "diff": "Compare the rules of two policies.",
        "impact": "Compare the crosses that two policies make of the same orders.",
        "rulebook": "Write a policy as a document for clients and regulators.",
        "approve": "Record a second person's approval of a policy.",
        "report": "Write a report of trades, orders, clients or access, or an audit.",
    },
    "For operators": {
        "serve": "Run a live venue.",
        "ctl": "Look at a live venue, or control it, with one command.",
        "tui": "Open the operator console.",
        "explain": "Say why a recorded order did or did not cross.",
        "eod": "End the day: check, back up, audit and write the reports.",
        "journal": "Verify, export, back up or archive a venue's journal.",
    },
    "For engineers": {
        "run": "Run a file of events through a policy.",
        "compile": "Print the checked model of a policy as JSON.",
        "schema": "Print the JSON Schema of a kind of file.",
        "lsp": "Run the language server for an editor.",
    },
}
COMMANDS = {name: summary for group in GROUPS.values() for name, summary in group.items()}
OPTIONS = {
    "--version": "Print the version.",
    "--install-completion": "Install completion for the current shell.",
    "--show-completion": "Print the shell's completion script.",
    "--help": "Show this message. Each command has its own.",
}


def overview() -> str:
    lines = [
        "Usage: crossrule [OPTIONS] COMMAND [ARGS]...",
        "",
        "  A crossing engine whose rules are the program.",
        "  POLICY is a bundled policy's name, or the path of a .policy file.",
    ]
    for heading, rows in {**GROUPS, "Options": OPTIONS}.items():
        width = max(map(len, OPTIONS if rows is OPTIONS else COMMANDS))
        lines += ["", f"{heading}:", *(f"  {name:<{width}}  {summary}" for name, summary in rows.items())]
    return "\n".join(lines)
