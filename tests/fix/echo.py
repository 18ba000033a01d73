"""The session layer with an echo application, on a loopback socket and a clock that the test moves."""

import re
import select
import socket
import time
from collections import defaultdict

from crossrule.fix.application import Application, LogonRefused
from crossrule.fix.connection import Connection, Limits
from crossrule.fix.dictionary import HEADER, TRAILER
from crossrule.fix.recovery import SessionState
from crossrule.fix.session import FixSession

OURS, THEIRS = "ISLD", "TW42"
LIMITS = Limits(message_bytes=4096, logon_seconds=10, messages_per_second=10_000)
_MESSAGE = re.compile(rb"8=FIX.*?\x0110=\d{3}\x01", re.DOTALL)


class Clock:
    def __init__(self):
        self.now = 1_772_409_600.0

    def time(self):
        return self.now

    monotonic = time

    def stamp(self, shift=0):
        return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(self.now + shift))


class MemoryStore:
    def __init__(self):
        self.state, self.logs = SessionState(), defaultdict(dict)

    def changed(self):
        pass

    def keep(self, log, number, data):
        self.logs[log][number] = data

    def kept(self, log, first, last):
        return [(number, data) for number, data in sorted(self.logs[log].items()) if first <= number <= last]

    def forget(self, log, last):
        self.logs[log] = {number: data for number, data in self.logs[log].items() if number > last}


class Echo(Application):
    """Sends back orders and security definitions, and knows a PossResend by its ClOrdID."""

    def __init__(self, like_quickfix):
        # QuickFIX's scripts expect a reset to lose what was sent before it, and a Logout's gap to be overlooked.
        self.taken, self.restates, self.recovers_before_logout = [], not like_quickfix, not like_quickfix

    def logged_on(self, session):
        self._names = set()

    def received(self, session, message):
        if message.kind not in ("D", "d"):
            return False
        if not (message.flag("97") and message.get("11") in self._names):
            self._names.add(message.get("11"))
            self.taken.append(message.get("11"))
            body = [(tag, value) for tag, value in message.pairs if tag not in HEADER | TRAILER]
            session.send(message.kind, [("97", message.get("97")), *body])
        return True

    def restate(self, session, message):
        return super().restate(session, message) if self.restates else None


class EchoVenue:
    def __init__(self, version="FIX.4.2", reset=True, theirs=THEIRS):
        self.clock, self.application, self.version, self._reset = Clock(), Echo(like_quickfix=reset), version, reset
        self.theirs = theirs
        self.session = FixSession(OURS, theirs, MemoryStore(), self.application, 120, self.clock)
        self._lines = []

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for line in self._lines:
            line.hang_up()

    def connect(self):
        self._lines.append(Line(self))
        return self._lines[-1]

    def admit(self, wire, logon):
        if (logon.get("8"), logon.get("49")) != (self.version, self.theirs):
            raise LogonRefused("there is no such session")
        self.session.accept(wire, logon, self._reset)
        return self.session


class Line:
    """Both ends of one connection."""

    def __init__(self, venue):
        self._venue, self._unread, self._written = venue, b"", 0
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self._near = socket.create_connection(listener.getsockname())
            self._far, _ = listener.accept()
        for end in (self._near, self._far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connection = Connection(self, LIMITS, venue.admit, venue.clock)

    def write(self, data):
        self._far.sendall(data)
        self._written += len(data)

    def close(self, reason):
        pass

    def hang_up(self):
        self.connection.close("the connection was closed")
        self._near.close()
        self._far.close()

    def send_bytes(self, data):
        self._near.sendall(data)
        self.connection.receive(self._far.recv(len(data), socket.MSG_WAITALL) if data else b"")

    def send(self, number, kind, fields=""):
        head = f"8={self._venue.version}|35={kind}|34={number}|49={self._venue.theirs}|52=<TIME>|56={OURS}|"
        self.send_text((head + fields).replace("|", "\x01"))

    def send_text(self, text):
        """Fills in <TIME>, and BodyLength and CheckSum where they are left out."""
        text = re.sub(r"<TIME([+-]\d+)?>", lambda found: self._venue.clock.stamp(int(found[1] or 0)), text)
        head, _, rest = text.partition("\x01")
        body, checksum = re.fullmatch(r"(.*?)((?<=\x01)10=\d*\x01)?", rest, re.DOTALL).groups()
        if "\x019=" not in text:
            body = f"9={len(body)}\x01{body}"
        text = f"{head}\x01{body}"
        self.send_bytes((text + (checksum or f"10={sum(text.encode()) % 256:03}\x01")).encode())

    def read(self, patience=0):
        """The next message, waiting so many seconds of the venue's clock. None if there is none."""
        deadline = self._venue.clock.now + patience
        while not (self._written or self._unread) and self._venue.clock.now < deadline and not self.connection.ended:
            self._venue.clock.now += 0.125
            self.connection.tick()
        while self._written and select.select([self._near], [], [], 30)[0]:
            data = self._near.recv(self._written)
            self._unread, self._written = self._unread + data, self._written - len(data)
        if not (found := _MESSAGE.match(self._unread)):
            return None
        self._unread = self._unread[found.end() :]
        assert int(found[0][-4:-1]) == sum(found[0][:-7]) % 256
        return fields_of(found[0].decode("latin-1"))

    def read_all(self, *tags):
        return [tuple(message.get(tag) for tag in tags) for message in iter(self.read, None)]


def fields_of(text):
    return {int(tag): value for tag, _, value in (field.partition("=") for field in text.split("\x01") if field)}
