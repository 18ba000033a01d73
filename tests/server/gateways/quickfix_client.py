"""QuickFIX as an initiator with validation on, in a process of its own: it runs threads, and can crash as it ends."""

import json
import os
import queue
import subprocess
import sys
import threading
import time
from pathlib import Path

SETTINGS = """
[DEFAULT]
ConnectionType=initiator
StartTime=00:00:00
EndTime=00:00:00
NonStopSession=Y
HeartBtInt=1
ReconnectInterval=1
UseDataDictionary=Y
{dictionaries}
SocketNodelay=Y
[SESSION]
BeginString={version}
SenderCompID={name}
TargetCompID=CROSSRULE
"""
FIXT = """DefaultApplVerID=FIX.5.0SP2
TransportDataDictionary={transport}
AppDataDictionary={application}
SendNextExpectedMsgSeqNum=Y"""
PATIENCE = 60


class QuickFix:
    """It tries each port in turn, and reconnects by itself."""

    def __init__(self, folder, name, password, version, *ports):
        settings = folder / f"{name}-{version}.cfg"
        places = [
            f"SocketConnectHost{n or ''}=127.0.0.1\nSocketConnectPort{n or ''}={port}\n" for n, port in enumerate(ports)
        ]
        # Not at the top, since this file is also run as a script.
        from tests.fix.dictionaries import path_of

        dictionaries = f"DataDictionary={path_of(version)}"
        if version == "FIXT.1.1":
            dictionaries = FIXT.format(transport=path_of(version), application=path_of("FIX.5.0SP2"))
        settings.write_text(SETTINGS.format(version=version, name=name, dictionaries=dictionaries) + "".join(places))
        self.name, self.received, self._queue = name, [], queue.Queue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", Path(__file__), settings, password],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
        )
        self._reader = threading.Thread(target=lambda: [self._queue.put(line) for line in self._process.stdout])
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._process.kill()
        self._reader.join()
        self._process.communicate()

    @property
    def reports(self):
        return [message for message in self.received if message[35] == "8"]

    @property
    def rejects(self):
        """The session-level Rejects, whichever side sent them."""
        return [message for message in self.until(lambda: self.received) if message[35] == "3"]

    def send(self, kind, fields):
        print(json.dumps([kind, fields]), file=self._process.stdin)

    def log_out(self):
        """Stays away until `log_on`. What is sent meanwhile waits for the venue to recover it."""
        before = self._count("logged out")
        self.send("log out", {})
        self.until(lambda: self._count("logged out") > before)

    def log_on(self):
        before = self._count("logged on")
        self.send("log on", {})
        self.until(lambda: self._count("logged on") > before)

    def _count(self, kind):
        return sum(message[35] == kind for message in self.received)

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while True:
            while not self._queue.empty():
                self.received.append({int(tag): value for tag, value in json.loads(self._queue.get())})
            if found := condition():
                return found
            assert time.monotonic() < deadline, self.received[-5:]
            time.sleep(0.01)

    def expect(self, kind, fields=None):
        wanted = {tag: str(value) for tag, value in ({35: kind} | (fields or {})).items()}.items()
        return self.until(lambda: next((message for message in self.received if wanted <= message.items()), None))


def main(settings_file, password):
    import quickfix as fix

    def show(message):
        pairs = [field.split("=", 1) for field in message.toString().split("\x01") if field]
        os.write(1, (json.dumps(pairs) + "\n").encode())

    class Application(fix.Application):
        def onCreate(self, session):
            self.session = fix.SessionID(
                *(
                    part.getValue()
                    for part in (session.getBeginString(), session.getSenderCompID(), session.getTargetCompID())
                )
            )

        def onLogon(self, session):
            os.write(1, b'[["35", "logged on"]]\n')

        def onLogout(self, session):
            os.write(1, b'[["35", "logged out"]]\n')

        def toAdmin(self, message, session):
            kind = message.getHeader().getField(35)
            if kind == "A":
                old = session.getBeginString().getValue() == "FIX.4.2"
                for tag, value in ({95: str(len(password)), 96: password} if old else {554: password}).items():
                    message.setField(tag, value)
            elif kind in ("2", "3"):
                show(message)

        def fromAdmin(self, message, session):
            if message.getHeader().getField(35) in ("2", "3", "A"):
                show(message)

        def toApp(self, message, session):
            pass

        def fromApp(self, message, session):
            show(message)

    application, store, settings = Application(), fix.MemoryStoreFactory(), fix.SessionSettings(settings_file)
    initiator = fix.SocketInitiator(application, store, settings)
    initiator.start()
    for line in sys.stdin:
        kind, fields = json.loads(line)
        if kind.startswith("log "):
            session = fix.Session.lookupSession(application.session)
            session.logon() if kind == "log on" else session.logout()
            continue
        message = fix.Message()
        message.getHeader().setField(35, kind)
        for tag, value in fields.items():
            if not isinstance(value, list):
                (message.getHeader() if tag == "115" else message).setField(int(tag), str(value))
                continue
            for entry in value:
                group = fix.Group(int(tag), int(next(iter(entry))))
                for member, text in entry.items():
                    group.setField(int(member), str(text))
                message.addGroup(group)
        if kind != "H":
            message.setField(fix.TransactTime())
        fix.Session.sendToTarget(message, application.session)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
