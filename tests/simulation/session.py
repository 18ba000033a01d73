"""A counterparty's FIX session. It shares no code with the venue's, so that it can disagree with it."""

from datetime import UTC, datetime

VENUE = "CROSSRULE"
VERSIONS = ("FIX.4.2", "FIX.4.4", "FIXT.1.1")
_ADMIN = set("012345A")


class Message(dict):
    """The first value of each tag, with every field in order under `pairs`."""

    def __init__(self, text):
        self.pairs = [tuple(field.split("=", 1)) for field in text.split("\x01")]
        super().__init__(reversed(self.pairs))
        self.kind, self.number = self["35"], int(self["34"])

    def all(self, tag):
        return [value for each, value in self.pairs if each == tag]

    def time(self, tag):
        return datetime.strptime(self[tag], "%Y%m%d-%H:%M:%S.%f").replace(tzinfo=UTC) if tag in self else None

    def __str__(self):
        return "|".join(f"{tag}={value}" for tag, value in self.pairs if tag not in ("8", "9", "49", "52", "56", "60"))


class Session:
    def __init__(self, world, name, version):
        self.resent_at = None
        self.world, self.name, self.version = world, name, version
        self.link, self.logged_on = None, False
        self.next_out = self.next_in = 1
        self._sent, self._held = {}, {}
        self._confirmed, self._buffer, self._asked_at, self._heard_at = 0, b"", None, 0
        self._says_next_expected = version != "FIX.4.2" and world.chance(0.5)
        world.after(world.random.uniform(0, 2), self._tick)

    def on_logon(self, message):
        raise NotImplementedError

    def on_message(self, message):
        raise NotImplementedError

    def on_disconnect(self):
        pass

    def resends(self, kind):
        """Whether a message is sent again when it is asked for, and not gap-filled."""
        return True

    def transmit(self, data, is_resent):
        self.link.write(data)

    @property
    def in_step(self):
        """Whether the venue has shown that it has every application message."""
        return self.logged_on and not self._held and max(self._sent, default=0) <= self._confirmed

    def attach(self, link):
        self.link, self._buffer, self._heard_at = link, b"", self.world.now
        link.on_data, link.on_close = self._receive, self.disconnect

    def disconnect(self):
        if self.link:
            self.link.close()
            self.link, self.logged_on, self._held, self._asked_at = None, False, {}, None
            self.world.tell(self.name, "is disconnected")
            self.on_disconnect()

    def send(self, kind, fields=""):
        number, self.next_out = self.next_out, self.next_out + 1
        fields = fields.replace("60=NOW", f"60={self.world.stamp()}")
        if kind not in _ADMIN:
            self._sent[number] = kind, fields, self.world.stamp()
        lost = kind not in _ADMIN and self.world.fault(0.01)
        if kind not in "01":
            self.world.tell(self.name, f"{'loses' if lost else 'sends'} 35={kind}|34={number}|{fields}")
        if (self.logged_on or kind == "A") and not lost:
            self._write(kind, number, fields)

    def send_logon(self, fields, expected):
        """`expected` is the number that the venue's next message should have."""
        self._logon = self.next_out
        version = "|1137=9" * (self.version == "FIXT.1.1")
        self.send("A", f"98=0|{fields}{version}" + f"|789={expected}" * self._says_next_expected)

    def reset(self):
        """Starts both sequences again. Returns the messages that the venue may not have had."""
        doubtful = [(kind, fields) for number, (kind, fields, _) in self._sent.items() if number > self._confirmed]
        self.next_out, self.next_in, self._sent, self._held, self._confirmed = 1, 1, {}, {}, 0
        return doubtful

    def send_again(self, messages):
        for kind, fields in messages:
            self.send(kind, "97=Y|" + fields.removeprefix("97=Y|"))

    def _write(self, kind, number, fields):
        body = f"35={kind}|49={self.name}|56={VENUE}|34={number}|52={self.world.stamp()}|{fields}".rstrip("|") + "|"
        data = f"8={self.version}|9={len(body)}|{body}".replace("|", "\x01").encode()
        self.transmit(data + b"10=%03d\x01" % (sum(data) % 256), fields.startswith("43=Y"))

    def _tick(self):
        self.world.after(2, self._tick)
        if self.link and self.world.now - self._heard_at > 7:
            self.disconnect()
        elif self.logged_on:
            self.send("1", f"112={self.next_out}")

    def _receive(self, data):
        link, self._heard_at = self.link, self.world.now
        *whole, self._buffer = (self._buffer + data).split(b"\x0110=")
        for raw in whole:
            if self.link is link:
                self._sequence(Message(raw[raw.index(b"8=FIX") :].decode()))

    def _sequence(self, message):
        if message.kind not in "01":
            self.world.tell(self.name, f"gets {message}")
        if message.kind == "A" and not self.on_logon(message):
            return
        if message.kind == "A" and self._says_next_expected and int(message.get("789", self._logon)) < self._logon:
            self._resend(int(message["789"]), self._logon)
        if message.kind == "2" and message.get("43") != "Y":
            self.resent_at = self.world.local_time()
            self._resend(int(message["7"]), int(message["16"]) or self.next_out - 1)
        if message.kind == "5":
            self.next_in += message.number == self.next_in
            self.send("5")
            self.disconnect()
        elif message.number < self.next_in:
            if message.get("43") != "Y":
                self.world.fail(f"{self.name} expected message {self.next_in} and got {message}")
        elif message.kind == "8" and self.world.fault(0.01):
            self.world.tell(self.name, "loses that message")
        else:
            self._held[message.number] = message
            self._take_in_order()

    def _take_in_order(self):
        while message := self._held.pop(self.next_in, None):
            self.next_in = int(message["36"]) if message.kind == "4" else self.next_in + 1
            if message.kind == "1":
                self.send("0", f"112={message['112']}")
            elif message.kind == "0" and message.get("112", "").isdigit():
                self._confirmed = int(message["112"])
            elif message.kind in "3j":
                self.world.fail(f"the venue rejected a valid message of {self.name}: {message}")
            elif message.kind not in _ADMIN:
                self.on_message(message)
        self._held = {number: message for number, message in self._held.items() if number > self.next_in}
        if not self._held:
            self._asked_at = None
        elif self._asked_at is None or self.world.now - self._asked_at > 1.5:
            self._asked_at = self.world.now
            self.send("2", f"7={self.next_in}|16=0")

    def _resend(self, first, last):
        expected, last = first, min(last, self.next_out - 1)
        for number in (
            *(number for number in self._sent if first <= number <= last and self.resends(self._sent[number][0])),
            last + 1,
        ):
            if number > expected:
                self._write("4", expected, f"43=Y|122={self.world.stamp()}|123=Y|36={number}")
            if number <= last:
                kind, fields, sent_at = self._sent[number]
                self._write(kind, number, f"43=Y|122={sent_at}|{fields}")
            expected = number + 1
