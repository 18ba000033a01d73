"""An asyncio event loop for one simulated process, which runs on the world's time and network."""

import asyncio
from contextlib import suppress


class Killed(BaseException):
    """Unwinds a process that has been killed in the middle of a call."""


class VirtualLoop(asyncio.AbstractEventLoop):
    def __init__(self, world, name):
        self.world, self.name = world, name
        self.alive = True
        self.signal_handlers = {}
        self.transports, self.servers = [], []
        self._tasks, self._frozen = {}, None

    def time(self):
        return self.world.now

    def call_soon(self, callback, *args, context=None):
        handle = asyncio.Handle(callback, args, self, context)
        self.world.at(0, self._run, handle)
        return handle

    call_soon_threadsafe = call_soon

    def call_later(self, delay, callback, *args, context=None):
        return self.call_at(self.time() + delay, callback, *args, context=context)

    def call_at(self, when, callback, *args, context=None):
        handle = asyncio.TimerHandle(when, callback, args, self, context)
        self.world.at(when, self._run, handle)
        return handle

    def create_future(self):
        return asyncio.Future(loop=self)

    def create_task(self, coro, **options):
        task = asyncio.Task(coro, loop=self, **options)
        self._tasks[task] = None
        task.add_done_callback(self._tasks.pop)
        return task

    def run_in_executor(self, executor, function, *args):
        async def work():
            await asyncio.sleep(0.01)
            return function(*args)

        return self.create_task(work())

    def add_signal_handler(self, number, callback, *args):
        self.signal_handlers[number] = lambda: self.call_soon(callback, *args)

    def call_exception_handler(self, context):
        if self.alive and not isinstance(context.get("exception"), Killed):
            self.world.fail(f"{self.name}: {context['message']}: {context.get('exception')!r}")

    def get_debug(self):
        return False

    def is_closed(self):
        return False

    def is_running(self):
        return True

    def _timer_handle_cancelled(self, handle):
        pass

    async def create_server(self, factory, *, sock, **options):
        self.servers.append(Server(self, sock.getsockname()[1], factory))
        return self.servers[-1]

    async def create_connection(self, factory, host, port, **options):
        await asyncio.sleep(0.001)
        if not (self.alive and (end := self.world.connect(port))):
            raise ConnectionRefusedError("the connection was refused")
        transport = Transport(self, end, factory)
        await asyncio.sleep(0)
        return transport, transport.protocol

    @property
    def frozen(self):
        return self._frozen is not None

    def freeze(self):
        self._frozen = self._frozen or []

    def thaw(self):
        waiting, self._frozen = self._frozen or [], None
        for handle in waiting:
            self.world.at(0, self._run, handle)

    def kill(self):
        """Cuts the process off first, so that whatever its code does on the way out reaches nobody."""
        self.alive = False
        for server in self.servers:
            server.close()
        for transport in self.transports:
            transport.sever()
        self.thaw()
        for task in list(self._tasks):
            task.cancel()

    def _run(self, handle):
        if self._frozen is not None:
            self._frozen.append(handle)
        # A dead process's tasks may unwind, and its timers never fire.
        elif not handle.cancelled() and (self.alive or not isinstance(handle, asyncio.TimerHandle)):
            asyncio._set_running_loop(self)
            try:
                with suppress(Killed):
                    handle._run()
            finally:
                asyncio._set_running_loop(None)


class Socket:
    """All that the venue asks of a socket."""

    family = None

    def __init__(self, host, port):
        self._address = host, port

    def getsockname(self):
        return self._address

    def setsockopt(self, *option):
        pass

    def close(self, *error):
        pass

    def __enter__(self):
        return self

    __exit__ = close


class Server:
    def __init__(self, loop, port, factory):
        self._listeners, self._port = loop.world.listeners, port
        self._accept = lambda end: Transport(loop, end, factory)
        if loop.alive:
            self._listeners[port] = self._accept

    def close(self):
        if self._listeners.get(self._port) is self._accept:
            del self._listeners[self._port]


class Transport(asyncio.Transport):
    def __init__(self, loop, end, factory):
        super().__init__({"socket": Socket("127.0.0.1", 0), "peername": ("127.0.0.1", 0)})
        self._loop, self._end, self._closing, self.protocol = loop, end, False, None
        end.on_data = lambda data: loop.call_soon(self._receive, data)
        end.on_close = lambda: loop.call_soon(self.close)
        loop.transports.append(self)
        loop.call_soon(self._start, factory)

    def write(self, data):
        if not self._closing:
            self._end.write(bytes(data))

    def close(self):
        if not self._closing:
            self._closing = True
            self._end.close()
            self._loop.transports.remove(self)
            self._loop.call_soon(lambda: self.protocol.connection_lost(None))

    abort = close

    def sever(self):
        """The process has died: either the machine closes its sockets, or the machine is gone too."""
        self._closing = True
        if self._loop.world.chance(0.5):
            self._end.cut()
        self._end.close()

    def is_closing(self):
        return self._closing

    def get_write_buffer_size(self):
        return 0

    def set_write_buffer_limits(self, high=None, low=None):
        pass

    def pause_reading(self):
        pass

    resume_reading = pause_reading

    def _start(self, factory):
        self.protocol = factory()
        self.protocol.connection_made(self)

    def _receive(self, data):
        while data and not self._closing:
            if not isinstance(self.protocol, asyncio.BufferedProtocol):
                self.protocol.data_received(data)
                return
            buffer = self.protocol.get_buffer(len(data))
            part, data = data[: len(buffer)], data[len(buffer) :]
            buffer[: len(part)] = part
            self.protocol.buffer_updated(len(part))
