"""What a desk changes without a restart: the settings, retirements and passwords."""

import asyncio
import json
import signal

from crossrule.engine import outputs
from crossrule.journal import records

from .client import Initiator

_LATE = "LATE"
"""A drop copy that comes and goes with the settings."""
_COPIED = "B"


class LateCopy(Initiator):
    def on_message(self, message):
        if message.get("115") != _COPIED:
            self.world.fail(f"{self.name} has a report that is not one of {_COPIED}'s: {message}")
        self.counts["late_copies"] += 1


class Desk:
    def __init__(self, world, api, cluster, counts):
        self._world, self._api, self._cluster, self._counts = world, api, cluster, counts
        self._late, self._busy = None, set()

    def __call__(self, recorder, record, before):
        """Sees each record that the venue writes."""
        view, fail = recorder.venue.view, self._world.fail
        if asyncio.get_running_loop() is not self._cluster.primary:
            return
        if isinstance(record, records.Access) and record.outcome == "ok":
            if record.action == "fix logout" and "settings" in record.reason and record.name != _LATE:
                fail(f"a reload has logged out {record.name}, whose settings are the same")
            if record.action == "fix logon" and record.name in view.clients and view.clients[record.name].retired:
                fail(f"{record.name} is retired, and has logged on")
        for output in getattr(record, "outputs", ()):
            order = view.orders.get(output.id) if isinstance(output, outputs.Accepted | outputs.Routed) else None
            if order and (order.client.retired or view.books[order.symbol].retired) and not order.is_ending:
                fail(f"order {order.id} is taken or routed after a retirement")
            self._counts["retired_orders"] += str(getattr(output, "rule", "")).endswith("_retired")

    def act(self, traders, symbols):
        pick = self._world.random.choice
        pick(
            [
                self._toggle_drop_copy,
                self._change_a_market,
                self._spoil_the_settings,
                lambda: self._retire("clients", {"id": pick("ABCD")}),
                lambda: self._retire("instruments", {"symbol": pick(symbols)}),
                lambda: self._revoke(pick(traders)),
            ]
        )()

    def unsettled(self):
        yield from (f"the desk has yet to undo {each}" for each in sorted(self._busy))
        if self._late and self._late.logged_on != (_LATE in self._config()["fix"]["connections"]):
            yield f"{_LATE} is logged {'on' if self._late.logged_on else 'out'}, whatever the settings say"

    def _config(self):
        return json.loads(self._cluster.options["config"].read_text())

    def _reload(self, config):
        self._world.tell("settings", f"are {config['fix']}")
        self._cluster.give("config", config)
        self._counts["reloads"] += 1
        for process in filter(None, self._cluster.processes):
            if process.alive and signal.SIGHUP in process.signal_handlers:
                process.call_soon(process.signal_handlers[signal.SIGHUP])

    def _toggle_drop_copy(self):
        def join(answer):
            self._late = LateCopy(self._world, _LATE, "FIX.4.4", answer["password"], self._cluster.fix_ports)
            self._late.counts = self._counts

        config = self._config()
        if not config["fix"]["connections"].pop(_LATE, None):
            config["fix"]["connections"][_LATE] = {"drop_copy": [_COPIED]}
            if not self._late:
                self._world.after(0.1, self._until_answered, "/password", {"client": _LATE}, join, self._lacks_password)
        self._reload(config)

    def _lacks_password(self):
        return not self._late and _LATE in self._config()["fix"]["connections"]

    def _change_a_market(self):
        """It connects again, with whatever it has in flight."""
        config = self._config()
        market = self._world.random.choice(list(config["fix"]["markets"].values()))
        market["heartbeat"] = 9 - market["heartbeat"]
        self._reload(config)

    def _spoil_the_settings(self):
        """Were any of it applied, the hub would be logged out."""
        primary, good = self._cluster.primary, self._config()

        def reload():
            spoiled = {"connections": {}, "markets": good["fix"]["markets"] | {"NOWHERE": {"port": 1}}}
            self._cluster.give("config", (now := self._config()) | {"fix": good["fix"] | spoiled})
            try:
                primary.signal_handlers[signal.SIGHUP]()
            finally:
                self._cluster.give("config", now)

        if primary:
            primary.call_soon(reload)

    def _retire(self, section, name):
        self._for_a_while(f"/{section}", *({section: [name | {"retired": each}]} for each in (True, False)))

    def _revoke(self, trader):
        def tell(answer):
            trader.password = answer["password"]

        body = {"client": trader.name}
        self._for_a_while("/password/revoke", body, body, "/password", tell)

    def _for_a_while(self, path, body, opposite, back="", then=lambda answer: None):
        def undone(answer):
            self._busy.remove(key)
            then(answer)

        if (key := f"{path} {body}") not in self._busy:
            self._busy.add(key)
            self._post(path, body)
            self._world.after(self._world.random.uniform(0.2, 3), self._until_answered, back or path, opposite, undone)

    def _until_answered(self, path, body, then, is_wanted=lambda: True):
        if is_wanted():
            self._post(
                path, body, then, lambda: self._world.after(0.5, self._until_answered, path, body, then, is_wanted)
            )

    def _post(self, path, body, then=None, otherwise=lambda: None):
        self._api.request(path, body, then, "support" if "password" in path else "compliance", otherwise)
