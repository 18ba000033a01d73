"""Rates, held changes, a scheduled activation and revoked passwords."""

from decimal import Decimal

from msgspec.structs import asdict

from ...control.messages import HttpError, Name
from ...engine.errors import InputError
from ...engine.events import CurrencyRate
from ...journal import records
from ..held_changes import held_changes
from ..request import RequestContext


def rates(request: RequestContext) -> object:
    given = request.view.rates.values()
    return {"rates": [{"currency": each.currency, "price": each.price, "time": each.time} for each in given]}


def set_rates(request: RequestContext, rates: dict[Name, Decimal]) -> object:
    """Sets every rate or none. One for the staged policy may come before its activation."""
    sequencer, staged = request.sequencer, request.sequencer.control.staged
    given = [CurrencyRate(currency, price, sequencer.now()) for currency, price in rates.items()]
    request.subject = " ".join(f"{currency}={price}" for currency, price in rates.items())
    for rate in given:
        sequencer.venue.vet(rate)
        if not (sequencer.policy.takes_rate(rate.currency) or (staged and staged.policy().takes_rate(rate.currency))):
            raise InputError(f"policy {sequencer.policy.name} does not say `rate {rate.currency} is reference data`")
    changes = []
    for rate in given:
        before = request.view.rates.get(rate.currency)
        changes.append(f"{rate.currency}: {before.price if before else 'not set'} -> {rate.price}")
        sequencer.submit(rate, request.token.name)
    return {"changes": changes}


def held(request: RequestContext) -> object:
    found = map(asdict, held_changes(request.sequencer).values())
    return {"held": [{name: value for name, value in each.items() if name != "token"} for each in found]}


def cancel_activation(request: RequestContext) -> object:
    sequencer, staged = request.sequencer, request.sequencer.control.staged
    if not (staged and sequencer.control.activation):
        raise HttpError(409, "no activation is scheduled")
    request.subject = f"{staged.name} {staged.fingerprint}"
    sequencer.record(records.PolicyStaged(sequencer.now(), staged, request.token.name))
    return {"name": staged.name, "fingerprint": staged.fingerprint}


def revoke_password(request: RequestContext, client: Name) -> object:
    request.subject, sequencer = client, request.sequencer
    if client not in sequencer.control.passwords:
        raise HttpError(404, f"{client} has no password")
    sequencer.record(records.PasswordSet(sequencer.now(), client, ""))
    for component in sequencer.components:
        component.password_revoked(client)
    return {"client": client}
