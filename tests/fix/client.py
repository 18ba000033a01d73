"""A blocking FIX client for tests. It shares no code with the venue: simplefix writes and reads its messages."""

import socket
import time
from datetime import UTC, datetime

import simplefix

SIDES = {"buy": "1", "sell": "2", "short": "5"}
SESSION_TYPES = set("01245A")
PATIENCE = 30


class Disconnected(Exception):
    pass


def now():
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


class FixClient:
    """Messages are dicts of tag to text. Sequence numbers and sent messages outlive a connection."""

    def __init__(self, name, password, version="FIX.4.4", target="CROSSRULE"):
        self.name, self.password, self.version, self.target = name, password, version, target
        self.next_in = self.next_out = 1
        self.received = []
        """Each message once, in sequence order."""
        self.wire = []
        """Each message as it came, duplicates included."""
        self.socket = None
        self._sent, self._orders, self._unclaimed = {}, {}, []
        self._syncs = 0

    @property
    def reports(self):
        return [message for message in self.received if message[35] == "8"]

    @property
    def fills(self):
        return [report for report in self.reports if int(report.get(32, 0))]

    def attach(self, connected):
        self.close()
        self.socket, self._parser, self._early = connected, simplefix.FixParser(), {}
        self._unclaimed = [message for message in self._unclaimed if message[35] not in SESSION_TYPES]

    def connect(self, port, tls=None):
        connected = socket.create_connection(("127.0.0.1", port), PATIENCE)
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.attach(tls.wrap_socket(connected, server_hostname="localhost") if tls else connected)

    def logon(self, port, reset=False, tls=None, heartbeat=30):
        self.connect(port, tls)
        if reset:
            self.next_in = self.next_out = 1
            self._sent.clear()
        secret = {95: len(self.password), 96: self.password} if self.version == "FIX.4.2" else {554: self.password}
        self.send("A", self.logon_terms(heartbeat, reset) | secret)
        return self.expect("A")

    def logon_terms(self, heartbeat, reset):
        return {98: 0, 108: heartbeat, 141: "Y" if reset else None, 1137: 9 if self.version == "FIXT.1.1" else None}

    def logout(self):
        self.send("5")
        self.expect("5")
        self.close()

    def close(self):
        if self.socket:
            self.socket.close()
            self.socket = None

    def order(self, id, symbol, side, qty, price=None, indicator=None, extra=None):
        terms = {21: 1, 55: symbol, 54: SIDES[side], 38: qty, 40: 1 if price is None else 2, 44: price, 7000: indicator}
        self._orders[id] = terms | (extra or {})
        self.send("D", {11: id, 60: now()} | self._orders[id])

    def cancel(self, id, original):
        self.send("F", {11: id, 41: original, 60: now()} | self._naming(original))

    def replace(self, id, original, qty=None, price=None, extra=None):
        changes = {tag: value for tag, value in {38: qty, 44: price}.items() if value is not None}
        self._orders[id] = self._orders.get(original, {40: 2} | self._naming(original)) | changes | (extra or {})
        self.send("G", {11: id, 41: original, 60: now()} | self._orders[id])

    def status(self, id):
        self.send("H", {11: id} | self._naming(id))

    def send(self, kind, fields=()):
        """`fields` is a dict, or a list of pairs where a tag repeats."""
        number, self.next_out = self.next_out, self.next_out + 1
        if kind not in SESSION_TYPES:
            self._sent[number] = (kind, fields, now())
        self.write(self.encode(kind, number, fields))

    def encode(self, kind, number, fields=(), header=None):
        message = simplefix.FixMessage()
        head = {8: self.version, 35: kind, 49: self.name, 56: self.target, 34: number, 52: now()} | (header or {})
        for tag, value in [*head.items(), *(fields.items() if isinstance(fields, dict) else fields)]:
            if value is not None:
                message.append_pair(tag, value)
        return message.encode()

    def write(self, data):
        try:
            if self.socket:
                self.socket.settimeout(PATIENCE)
                self.socket.sendall(data)
        except OSError:
            pass

    def expect(self, kind, fields=None, timeout=PATIENCE):
        """The first message that fits and has not been returned before."""
        wanted = {tag: str(value) for tag, value in ({35: kind} | (fields or {})).items()}.items()
        deadline, start = time.monotonic() + timeout, 0
        while True:
            for place in range(start, len(self._unclaimed)):
                if wanted <= self._unclaimed[place].items():
                    return self._unclaimed.pop(place)
            start = len(self._unclaimed)
            if time.monotonic() >= deadline:
                raise TimeoutError(f"{self.name} waited for {dict(wanted)}; the last were {self._unclaimed[-5:]}")
            self.poll(deadline - time.monotonic())

    def sync(self):
        """Waits until each side has all that the other has sent so far."""
        for _ in range(PATIENCE):
            self._syncs += 1
            self.send("1", {112: f"sync-{self._syncs}"})
            # A gap fill may swallow the question or its answer.
            try:
                return self.expect("0", {112: f"sync-{self._syncs}"}, timeout=1 + self._syncs % 3)
            except TimeoutError:
                continue
        raise TimeoutError(f"{self.name} had no answer to its test requests")

    def wait_for_disconnect(self):
        deadline = time.monotonic() + PATIENCE
        try:
            while time.monotonic() < deadline:
                self.poll(1)
        except Disconnected:
            return
        raise TimeoutError(f"{self.name} is still connected")

    def poll(self, timeout=0.0):
        for message in self.read(timeout):
            self._take(message)

    def read(self, timeout=PATIENCE):
        """What one read brings, with no session logic."""
        if not self.socket:
            raise Disconnected(self.name)
        try:
            self.socket.settimeout(max(timeout, 0.001))
            data = self.socket.recv(16384)
        except TimeoutError:
            return []
        except OSError:
            data = b""
        if not data:
            self.close()
            raise Disconnected(self.name)
        self._parser.append_buffer(data)
        found = [
            {int(tag): value.decode(errors="replace") for tag, value in message.pairs}
            for message in iter(self._parser.get_message, None)
        ]
        self.wire += found
        return found

    def _naming(self, id):
        terms = self._orders.get(id, {55: "NONE", 54: "1"})
        return {55: terms[55], 54: terms[54]}

    def _take(self, message):
        number, kind = int(message[34]), message[35]
        if kind == "2":
            self._resend(int(message[7]))
        if kind in ("A", "5"):
            self._unclaimed.append(message)
        if number < self.next_in:
            assert message.get(43) == "Y" or kind == "5", f"{number} came again and is not marked: {message}"
            return
        if number > self.next_in and not self._early and kind != "5":
            self.send("2", {7: self.next_in, 16: 0})
        self._early[number] = message
        while message := self._early.pop(self.next_in, None):
            self.next_in = int(message[36]) if message[35] == "4" else self.next_in + 1
            self.received.append(message)
            if message[35] not in ("A", "5"):
                self._unclaimed.append(message)
            if message[35] == "1":
                self.send("0", {112: message[112]})
        self._early = {number: message for number, message in self._early.items() if number > self.next_in}

    def _resend(self, first):
        for number in range(first, self.next_out):
            kind, fields, sent = self._sent.get(number, ("4", {123: "Y", 36: number + 1}, now()))
            self.write(self.encode(kind, number, fields, {43: "Y", 122: sent}))
