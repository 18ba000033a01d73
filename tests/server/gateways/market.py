"""A market that a test plays by hand, on loopback."""

import socket
from itertools import count

from tests.fix.client import PATIENCE, FixClient


class Market(FixClient):
    def __init__(self, name, **settings):
        super().__init__(name, None, settings.get("version", "FIX.4.4"))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(PATIENCE)
        self.settings = {"port": self._listener.getsockname()[1], "heartbeat": 600} | settings
        self._executions = count(1)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()
        self._listener.close()

    def accept(self, reset=False):
        self.attach(self._listener.accept()[0])
        (logon,) = self.read()
        if reset:
            self.next_in = self.next_out = 1
            self._sent.clear()
        self.send("A", self.logon_terms(600, reset))
        if not reset:
            self._take(logon)
        self.sync()
        return logon

    def answer(self, request, event, fields=None):
        named = {11: request[11], 41: request.get(41), 37: "M1", 17: f"E{next(self._executions)}", 55: request[55]}
        self.send("8", named | {150: event, 39: event} | (fields or {}))

    def fill(self, order, qty, price, fields=None):
        self.answer(order, "F", {39: 1, 32: qty, 31: price} | (fields or {}))
