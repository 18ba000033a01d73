"""Gives a real shell a `crossrule` that starts quickly: a server loads everything once, and forks for each command.

Run as `forks.py SOCKET`. The executable that the shell finds is `STUB`, which hands over its arguments, directory,
environment and standard streams, passes on signals, and exits as the fork does.
"""

import atexit
import gc
import marshal
import os
import signal
import socket
import sys
import traceback
from importlib import import_module

STUB = """#!{python} -IS
import _signal, _socket, marshal, os, sys
link = _socket.socket(_socket.AF_UNIX, _socket.SOCK_STREAM)
link.connect({path!r})
streams = b"".join(n.to_bytes(4, sys.byteorder) for n in range(3))
link.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
link.sendall(marshal.dumps((sys.argv[1:], os.getcwd(), dict(os.environ), os.umask(0))))
pid = int.from_bytes(link.recv(4, _socket.MSG_WAITALL))
for number in (_signal.SIGTERM, _signal.SIGHUP):
    _signal.signal(number, lambda number, _: os.kill(pid, number))
sys.exit((link.recv(1) or [137])[0])
"""
LOADED = (
    "crossrule.analysis.proof.guarantees",
    "crossrule.cli.dispatch",
    "crossrule.control.lists",
    "crossrule.control.policies",
    "holidays",
    "openpyxl",
)


def run(link):
    from crossrule.analysis.proof import refutations
    from crossrule.cli.main import main

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for number, stream in enumerate(socket.recv_fds(link, 1, 3)[1]):
        os.dup2(stream, number)
        os.close(stream)
    args, folder, environment, umask = marshal.load(link.makefile("rb"))
    link.sendall(os.getpid().to_bytes(4))
    os.chdir(folder)
    os.umask(umask)
    os.environ.clear()
    os.environ.update(environment)
    # As on a terminal, results and messages come in the order in which they were written.
    sys.stdout.reconfigure(line_buffering=True)
    if args[:1] == ["serve"]:
        args += ["--host", "127.0.0.1", "--fix-port", "0", "--api-port", "0"]
    if "NO_PROOF" in environment:
        refutations.refuted_in_child = lambda policy: ()
    status = 70
    try:
        main(args)
    except SystemExit as stop:
        status = stop.code or 0
    except BaseException:
        traceback.print_exc()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    link.sendall(bytes([status]))


def serve(path):
    from crossrule.cli.overview import COMMANDS
    from crossrule.dsl import load_policy

    gc.disable()
    for name in (*LOADED, *(f"crossrule.cli.{each}" for each in COMMANDS if each not in ("lsp", "tui"))):
        import_module(name)
    load_policy("hk")
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.create_server(path, family=socket.AF_UNIX) as listener:
        print("ready", flush=True)
        while True:
            with listener.accept()[0] as link:
                if not os.fork():
                    try:
                        run(link)
                    finally:
                        os._exit(0)


if __name__ == "__main__":
    serve(sys.argv[1])
