"""The live venue's FIX connections: to its clients, and to exchanges, reporting destinations and other pools."""

import socket

from ..host import Component, Host
from .clients import ClientGateway
from .markets import MarketGateway
from .stand_in import StandIn


def build_gateways(host: Host, listener: socket.socket) -> list[Component]:
    """Returns the gateways in the order in which they start and hear of outputs. They stop in the reverse."""
    stand_in = StandIn(host) if host.settings.simulate_exchange or host.settings.demo else None
    markets = MarketGateway(host, stand_in)
    gateways: list[Component] = [markets, ClientGateway(host, listener, markets)]
    return [stand_in, *gateways] if stand_in else gateways
