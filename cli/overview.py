"""The list of commands, and the top-level help. It imports nothing, so that `crossrule --help` is instant."""

# Each is a module of this package, with a function `command` or, if it has subcommands, a Typer `app`.
GROUPS = {
    "To start": {
        "demo": "Run a generated trading day through a policy.",
        "init": "Copy a policy and its scenarios, or draft a map for a table.",
    },
    "For compliance officers": {
        "check": "Report every problem in a policy.",
        "fmt": "Lay policy files out canonically.",
        "test": "Run scenario files.",
        "diff": "Say what changed in meaning between two policies.",
        "prove": "Prove a policy's guarantees, or that two policies are the same.",
        "impact": "Replay order flow under two policies and compare the crosses.",
        "rulebook": "Write a policy as a document.",
        "approve": "Record a second person's approval of a policy.",
        "report": "Write the reports that a regulator asks for.",
        "lsp": "Serve an editor: checking as you type, completion and rename.",
    },
    "For operators": {
        "serve": "Run a live venue.",
        "ctl": "Control a live venue.",
        "tui": "Open the operator console.",
        "explain": "Say why an order did or did not cross.",
        "eod": "End the day: check, back up, audit and write the reports.",
        "journal": "Look after a venue's journal.",
    },
    "For engineers": {
        "run": "Run events through a policy.",
        "compile": "Print the checked model of a policy as JSON.",
        "schema": "Print a JSON Schema.",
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
