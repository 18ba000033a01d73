"""QuickFIX acknowledging orders from Python, for `fix.py`. It stores messages in files, and never syncs them."""

import signal
import sys
from itertools import count
from pathlib import Path

import quickfix

SETTINGS = """[DEFAULT]
ConnectionType=initiator
BeginString=FIX.4.4
SenderCompID=CROSSRULE
SocketConnectHost=127.0.0.1
SocketNodelay=Y
StartTime=00:00:00
EndTime=00:00:00
NonStopSession=Y
HeartBtInt=600
UseDataDictionary=N
FileStorePath=store
"""


class Acknowledger(quickfix.Application):
    numbers = count(1)

    def ignore(self, *arguments) -> None:
        pass

    onCreate = onLogon = onLogout = toAdmin = fromAdmin = toApp = ignore

    def fromApp(self, order, session) -> None:
        report, number = quickfix.Message(), str(next(self.numbers))
        report.getHeader().setField(35, "8")
        for tag in (11, 38, 40, 44, 54, 55, 60):
            report.setField(tag, order.getField(tag))
        for tag, value in ((37, number), (17, number), (150, "0"), (39, "0"), (14, "0"), (6, "0")):
            report.setField(tag, value)
        report.setField(151, order.getField(38))
        quickfix.Session.sendToTarget(report, session)


def main(*clients: str) -> None:
    """Each client is NAME:PORT."""
    sessions = ("[SESSION]\nTargetCompID={}\nSocketConnectPort={}\n".format(*each.split(":")) for each in clients)
    Path("quickfix.cfg").write_text(SETTINGS + "".join(sessions))
    application, settings = Acknowledger(), quickfix.SessionSettings("quickfix.cfg")
    store = quickfix.FileStoreFactory(settings)
    initiator = quickfix.SocketInitiator(application, store, settings)
    initiator.start()
    signal.pause()


if __name__ == "__main__":
    main(*sys.argv[1:])
