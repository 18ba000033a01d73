"""More that the compliance role changes: retirements, rates, held changes and a scheduled activation."""

import re
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from ...control.credentials import COMPLIANCE, STAFF
from ...engine.errors import InputError
from .remote import Reason, remote

app = typer.Typer()


@app.command("reinstate", help="Accept orders for a retired client or instrument again.")
@app.command("retire", help="Close a client's account or delist an instrument. Its orders are cancelled.")
def _retire(
    context: typer.Context,
    client: Annotated[str | None, typer.Option(metavar="ID", help="A client, which then cannot log on.")] = None,
    symbol: Annotated[
        str | None, typer.Option("--symbol", metavar="SYMBOL", help="An instrument, whose ISIN is then free.")
    ] = None,
    reason: Reason = "",
) -> None:
    if (client is None) == (symbol is None):
        raise InputError("name either a --client or a --symbol")
    kind, key, name = ("clients", "id", client) if symbol is None else ("instruments", "symbol", symbol)
    venue, retired = remote(context).client(COMPLIANCE), context.command.name == "retire"
    # An update would add a record that is not there.
    if all(each[key] != name for each in venue.get(f"/{kind}")[kind]):
        raise InputError(f"there is no {kind[:-1]} {name}")
    answer = venue.post(f"/{kind}", {kind: [{key: name, "retired": retired}], "reason": reason})
    done = "is retired, and its orders are being cancelled" if retired else "is reinstated"
    unchanged = "was retired already" if retired else "is not retired"
    remote(context).show(answer, lambda _: [f"{name} {done if answer['changed'] else unchanged}"])


@app.command()
def rates(
    context: typer.Context,
    given: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CURRENCY=PRICE]...", help="One unit's price in the venue's currency."),
    ] = None,
    reason: Reason = "",
) -> None:
    """List or set the currency rates that the policy takes from reference data."""
    venue = remote(context)
    if not given:
        venue.show(venue.client(*STAFF).get("/rates"))
        return
    prices = dict(each.split("=", 1) for each in given if re.fullmatch(r"\w+=[0-9]+(\.[0-9]+)?", each))
    if len(prices) < len(given):
        raise InputError("give each currency once, as CURRENCY=PRICE, with a decimal point and no separators")
    answer = venue.client(COMPLIANCE).post("/rates", {"rates": prices, "reason": reason})
    venue.show(answer, lambda _: answer["changes"])


@app.command()
def held(context: typer.Context) -> None:
    """List the changes to clients that are waiting for a second person to confirm them."""
    remote(context).show(remote(context).client(*STAFF).get("/held"), _held)


@app.command()
def confirm(
    context: typer.Context,
    code: Annotated[str, typer.Argument(help="The code that `held` shows.")],
    reason: Reason = "",
) -> None:
    """Confirm a change to clients that another compliance token has asked for."""
    venue = remote(context).client(COMPLIANCE)
    found = next((each for each in venue.get("/held")["held"] if each["code"] == code), None)
    if found is None:
        raise InputError(f"no change {code} waits; `held` lists those that do")
    answer = venue.post("/clients", found["body"] | {"reason": reason or found["reason"], "itemise": True})
    remote(context).show(answer, lambda _: [each["text"] for each in answer["changes"]] or ["nothing has changed"])


@app.command()
def cancel_activation(context: typer.Context, reason: Reason = "") -> None:
    """Cancel an activation that is set for a later time. The policy stays staged."""
    answer = remote(context).client(COMPLIANCE).post("/policy/cancel-activation", {"reason": reason})
    remote(context).show(answer, lambda _: [f"{answer['name']} stays staged, and will not be activated by itself"])


def _held(answer: dict[str, Any]) -> Iterator[str]:
    for each in answer["held"]:
        time = each["time"][:19].replace("T", " ")
        yield f"{each['code']}  asked by {each['by']} at {time}  {each['reason']}".rstrip()
        yield from (f"  {change}" for change in each["changes"])
    if not answer["held"]:
        yield "no change waits for a second token"
