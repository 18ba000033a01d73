"""A simulated operator, who uses the control API."""

import json
from decimal import Decimal
from functools import partial

_TERMS = ("symbol", "qty", "price")


def _may_be_refused(path, answer):
    """A cross may be past busting, and a policy may add a total that would leave out recent orders."""
    return path == "/bust" or (path.startswith("/policy/") and b"is new or changed" in answer)


class Operator:
    def __init__(self, world, cluster, exchanges, records, policies):
        self.world, self._cluster, self._exchanges = world, cluster, exchanges
        self._records, self._policies, self._undo = records, policies, []

    def request(self, path, body=None, then=None, role="support"):
        """`then` gets the answer, if one comes."""
        world, primary = self.world, self._cluster.primary
        if not (primary and not primary.frozen and (link := world.connect(primary.api_port))):
            return
        token = (self._cluster.options["data"] / "tokens" / role).read_text().strip()
        data, received = b"" if body is None else json.dumps(body).encode(), []
        head = f"{'GET' if body is None else 'POST'} {path} HTTP/1.0\r\nAuthorization: Bearer {token}\r\n"

        def answered():
            head, _, text = b"".join(received).partition(b"\r\n\r\n")
            status = int(head[9:12] or 0)
            if body is not None:
                world.tell("operator", f"has answer {status} {text[:200].decode()}")
            if status == 200 and then:
                then(json.loads(text))
            elif status not in (0, 200, 404, 409, 503) and not (status == 400 and _may_be_refused(path, text)):
                world.fail(f"{path} was answered {status} {text.decode()}")

        if body is not None:
            world.tell("operator", f"posts {path} {'' if 'sources' in body else body}")
        link.latency, link.on_data, link.on_close = 0, received.append, answered
        link.write(f"{head}Content-Length: {len(data)}\r\n\r\n".encode() + data)

    def ask(self, path, body=None, role="support"):
        """Waits for the answer."""
        answers = []
        self.request(path, body, answers.append, role)
        self.world.run(5, lambda: answers)
        return answers[0] if answers else None

    def act(self):
        pick = self.world.random.choice
        client, exchange = pick(list(self._records)), pick(list(self._exchanges.values()))
        symbol = pick(list(exchange.symbols))
        pick(
            [
                lambda: self._for_a_while("/crossing", {"enabled": False}, {"enabled": True}),
                lambda: self._for_a_while("/pass-through", {"enabled": True}, {"enabled": False}),
                lambda: self._for_a_while("/kill-switch", {"enabled": True}, {"enabled": False}),
                lambda: self._for_a_while("/halt", {"symbol": symbol}, {"symbol": symbol, "halted": False}),
                lambda: self._for_a_while("/block", {"client": client}, {"client": client, "blocked": False}),
                lambda: self._do("/cancel", pick([{"client": client}, {"symbol": symbol}])),
                lambda: self._do("/sessions/disconnect", {"name": pick([client, exchange.name])}),
                lambda: self._pick_from("/orders", "orders", lambda row: self._do("/cancel", {"order": row["id"]})),
                lambda: self._pick_from("/crosses", "crosses", lambda row: self._do("/bust", {"cross": row["cross"]})),
                lambda: self._edit_client(client),
                self._change_policy,
                self.give_up_on_reports,
            ]
        )()

    def give_up_on_reports(self):
        """Settles as failed each report that waits for an answer, though its destination may have it."""

        asked = self.world.stamp()

        def settle(waiting):
            reports = {
                cross["cross"]: (cross["waiting_for"].removeprefix("report to "), *map(cross.get, _TERMS))
                for cross in waiting["crosses"]
                if cross["waiting_for"].startswith("report")
            }
            for number, report in reports.items():
                # The exchange knows a report only by its terms.
                told_apart = list(reports.values()).count(report) == 1
                note = partial(note_settled, report) if told_apart else None
                self._do("/settle", {"cross": number, "reported": False}, note)

        def note_settled(report, answer):
            name, symbol, qty, price = report
            self._exchanges[name].settled_as_failed[symbol, qty, Decimal(price)] = asked, self.world.stamp()

        self.request("/in-flight", then=settle)

    def _pick_from(self, path, name, act):
        self.request(path, then=lambda answer: answer[name] and act(self.world.random.choice(answer[name])))

    def _do(self, path, body, then=None, role="support"):
        self.request(path, body | {"reason": "simulated"}, then, role)

    def _for_a_while(self, path, body, opposite):
        self._do(path, body)
        self._undo.append((path, opposite))
        self.world.after(self.world.random.uniform(0.2, 3), self._restore, path, opposite)

    def _restore(self, path, body):
        """Again and again until it is answered, since the venue may be down."""
        if (path, body) in self._undo:
            self._do(path, body, lambda answer: (path, body) in self._undo and self._undo.remove((path, body)))
            self.world.after(1, self._restore, path, body)

    def _edit_client(self, id):
        record = {"type": "client", **self._records[id], "qualified": self.world.chance(0.6)}
        self._do("/clients", {"clients": [record]}, role="compliance")

    def _change_policy(self):
        def activate(staged):
            self._do("/policy/activate", {"fingerprint": staged["fingerprint"]}, role="compliance")

        self._do("/policy/stage", {"sources": self.world.random.choice(self._policies)}, activate, "compliance")
