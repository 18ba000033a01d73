"""The commands that only read."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any
from urllib.parse import quote

import msgspec
import typer

from ...control.client import ControlClient
from ...control.commands import describe_crossing
from ...control.credentials import ROLES, STAFF
from ...control.messages import HttpError
from ...engine.errors import InputError
from ...formats.display import counted, some_of
from .remote import outline, remote

app = typer.Typer()
_MOST_FOUND = 200
Limit = Annotated[int | None, typer.Option(metavar="N", min=0, help="At most this many rows.")]
OneClient = Annotated[str | None, typer.Option(metavar="ID", help="Show only this client.")]
Offset = Annotated[int | None, typer.Option(metavar="N", min=0, help="Skip this many rows.")]


@app.command()
def health(context: typer.Context) -> None:
    """Show whether this process is the primary. Exits 1 unless it is ready for orders."""
    answer = remote(context).client().get("/health")
    remote(context).show(answer)
    raise typer.Exit(0 if answer["ready"] else 1)


@app.command()
def state(context: typer.Context) -> None:
    """Show whether the venue is crossing, and if not, why. It also lists the feeds, connections and alerts."""
    remote(context).show(remote(context).client(*STAFF).get("/state"), _summary)


@app.command()
def preflight(context: typer.Context) -> None:
    """Check that the venue is ready for the day. Exits 1 on a finding.

    It checks the controls, feeds, orders from earlier days, rates, FIX sessions, calendar and dated rules.
    """
    answer = remote(context).book_client().get("/preflight")
    findings = [f"{each['check']}: {each['text']}" for each in answer["findings"]]
    verdict = counted(len(findings), "finding") if findings else "ready: nothing was found"
    remote(context).show(answer, lambda _: [*answer["notes"], *findings, verdict])
    raise typer.Exit(1 if findings else 0)


@app.command()
def find(
    context: typer.Context,
    text: Annotated[
        str, typer.Argument(help="Any id of an order or a trade, or part of a client, an account or a symbol.")
    ],
    limit: Limit = None,
) -> None:
    """Search today's orders, both open and ended, by any id or name. Each is shown with its history."""
    remote(context).show(remote(context).book_client().get("/find", text=text, limit=limit), _histories)


@app.command()
def sessions(context: typer.Context) -> None:
    """List the FIX sessions, and say why recent logons were refused."""
    remote(context).show(remote(context).client(*STAFF).get("/sessions"))


@app.command()
def symbols(
    context: typer.Context,
    match: Annotated[str | None, typer.Argument(help="Part of a symbol.")] = None,
    offset: Offset = None,
    limit: Limit = None,
) -> None:
    """List each symbol's status and quote."""
    remote(context).show(remote(context).book_client().get("/symbols", match=match, offset=offset, limit=limit))


@app.command()
def book(context: typer.Context, symbol: str, limit: Limit = None) -> None:
    """Show one symbol's orders, in the order of their priority."""
    remote(context).show(remote(context).book_client().get(f"/book/{quote(symbol, safe='')}", limit=limit))


@app.command()
def orders(
    context: typer.Context,
    client: OneClient = None,
    symbol: Annotated[str | None, typer.Option("--symbol", metavar="SYMBOL", help="Show only this symbol.")] = None,
    offset: Offset = None,
    limit: Limit = None,
) -> None:
    """List all the open orders, oldest first. A trader is also shown what has been crossed for its clients."""
    venue = remote(context)
    venue.show(venue.book_client().get("/orders", client=client, symbol=symbol, offset=offset, limit=limit))


@app.command()
def order(context: typer.Context, id: str) -> None:
    """Show one order's history and, if it is open, why it is not crossing."""
    venue = remote(context)
    client = venue.book_client()
    if venue.as_json:
        venue.show(client.get(f"/orders/{quote(id, safe='')}"))
        return
    found, standing = client.get("/find", text=id, limit=_MOST_FOUND)["orders"], _standing(client, id)
    exact = [each for each in found if each["id"] == id][-1:]
    if not (exact or standing):
        if len(found) != 1:
            several = f"several orders match {id}: {some_of([each['id'] for each in found])}"
            raise InputError(several if found else f"none of today's orders is {id}")
        exact, standing = found, _standing(client, found[0]["id"])
    venue.show([*_stories(exact), *standing], iter)


@app.command()
def in_flight(context: typer.Context) -> None:
    """List the crosses and cancels that are waiting for a market's answer."""
    remote(context).show(remote(context).book_client().get("/in-flight"))


@app.command()
def crosses(context: typer.Context, client: OneClient = None, offset: Offset = None, limit: Limit = 20) -> None:
    """List today's latest crosses. With --client, or for a trader, it shows only those clients' own sides."""
    venue = remote(context)
    venue.show(venue.book_client().get("/crosses", client=client, offset=offset, limit=limit))


@app.command()
def activity(context: typer.Context) -> None:
    """Show today's totals so far, and how often each rule refused. For past days, use `crossrule report`."""
    venue = remote(context)
    venue.show(
        venue.book_client().get("/activity"),
        lambda answer: outline({name: value for name, value in answer.items() if name != "value_by_minute"}),
    )


@app.command()
def policy(
    context: typer.Context,
    text: Annotated[bool, typer.Option("--text", help="Print the running policy's file.")] = False,
) -> None:
    """Show the running policy, and the staged one."""
    venue = remote(context)
    answer = venue.client(*STAFF).get("/policy")
    if text:
        sources = answer["active"]["sources"]
        venue.show(sources, lambda _: sources["files"][sources["entry"]].expandtabs().splitlines())
        return
    shown = ("name", "fingerprint", "approval")
    versions = {key: answer[key] and {name: answer[key][name] for name in shown} for key in ("active", "staged")}
    venue.show(answer, lambda _: outline(versions | {"activate_at": answer.get("activate_at")}))


@app.command()
def stream(context: typer.Context) -> None:
    """Print the venue's output events as they happen, in JSON Lines, until Ctrl-C."""
    with suppress(KeyboardInterrupt):
        for event in remote(context).book_client().stream():
            if event["type"] != "heartbeat":
                print(msgspec.json.encode(event).decode(), flush=True)


@app.command()
def metrics(context: typer.Context) -> None:
    """Print the Prometheus metrics."""
    print(remote(context).client(*ROLES).text("/metrics"), end="")


def _summary(state: Mapping[str, Any]) -> Iterator[str]:
    yield describe_crossing(state)
    yield from outline(
        {
            "time": f"{(state['time'] or '')[:19].replace('T', ' ')} {state['timezone']}",
            "session": state["session"],
            **({"session price": state["session_price"]} if state.get("session_price") else {}),
            **({"next auction": _window(state["next_auction"])} if state.get("next_auction") else {}),
            "policy": f"{state['policy']} ({state['fingerprint'][:12]})",
            "staged": state["staged"] and state["staged"][:12],
            **({"activation at": state["activate_at"][:19].replace("T", " ")} if state.get("activate_at") else {}),
            "reporting to": state["report_to"],
            "destinations": [f"{name} {'up' if up else 'down'}" for name, up in state["destinations"].items()],
            "feeds": [f"{name} {health}" for name, health in state["feeds"].items()],
            "symbols": f"{state['symbols_ready']:,} of {state['symbols']:,} ready",
            "halted": [halted["symbol"] for halted in state["halted"]],
            "blocked": state.get("blocked"),
            "kill switch": "on" if state.get("killed") else "off",
            "doubts": state.get("doubts"),
            "connections": state["connections"],
            "alerts": state["alerts"],
        }
    )


def _window(auction: Mapping[str, str]) -> str:
    times = (datetime.fromisoformat(auction[end]).time().isoformat("milliseconds") for end in ("earliest", "latest"))
    return " to ".join(dict.fromkeys(times))


def _standing(client: ControlClient, id: str) -> list[str]:
    """Says why an order is not crossing, or nothing if it is not open."""
    from ...analysis.explain.status import OrderStatus

    try:
        return msgspec.convert(client.get(f"/orders/{quote(id, safe='')}")["standing"], OrderStatus).lines()
    except HttpError as refusal:
        if refusal.status != 404:
            raise
        return []


def _stories(orders: list[dict[str, Any]]) -> Iterator[str]:
    for order in orders:
        terms = " ".join(str(order[key]) for key in ("client", "side", "qty", "symbol") if order.get(key))
        price = f" at {order['price']}" if order.get("price") else ""
        yield f"{order['id']}  {terms}{price}: {order['status']}, {order.get('filled', 0):,} filled"
        yield from (f"  {step['time'][:23].replace('T', ' ')}  {step['text']}" for step in order["steps"])


def _histories(answer: Mapping[str, Any]) -> Iterator[str]:
    yield from _stories(answer["orders"])
    if answer["more"]:
        yield "earlier orders match too: give more of the text, or a higher --limit"
    elif not answer["orders"]:
        yield "none of today's orders matches"
