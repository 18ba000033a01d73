"""An asyncio event loop for one simulated process, which runs on the world's time and network."""

import asyncio
from contextlib import suppress


class Killed(BaseException):
    """Unwinds a process that has been killed in the middle of a call."""


class VirtualLoop(asyncio.AbstractEventLoop):
    """As in asyncio, a turn runs what was ready, then reads each socket once, and then fires the timers."""

    def __init__(self, world, name):
        self.world, self.name = world, name
        self.alive = True
        self.signal_handlers = {}
        self.transports, self.servers = [], []
        self.frozen, self.working, self.awake_since = False, False, None
        self.step_seconds = 0
        """What it takes to read one message, or to write one record. Usually no time passes in a process."""
        self._tasks, self._ready, self._due, self._turning = {}, [], [], False

    def time(self):
        return self.world.now

    def call_soon(self, callback, *args, context=None):
        handle = asyncio.Handle(callback, args, self, context)
        self._ready.append(handle)
        self.wake()
        return handle

    call_soon_threadsafe = call_soon

    def call_later(self, delay, callback, *args, context=None):
        return self.call_at(self.time() + delay, callback, *args, context=context)

    def call_at(self, when, callback, *args, context=None):
        handle = asyncio.TimerHandle(when, callback, args, self, context)
        self.world.at(when, self._fall_due, handle)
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

    def wake(self):
        self.awake_since = self.awake_since or self.world.now
        if not (self._turning or self.frozen):
            self._turning = True
            self.world.at(0, self._turn)

    def work(self, seconds):
        """Lets the rest of the world go on, in the middle of one of this process's calls."""
        if seconds:
            asyncio._set_running_loop(None)
            self.working = True
            self.world.run(seconds)
            self.working, self.world.busy_at = False, self.world.now
            asyncio._set_running_loop(self)
            if not self.alive:
                raise Killed

    def thaw(self):
        self.frozen = False
        self.wake()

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

    def _fall_due(self, timer):
        # A dead process's tasks may unwind, and its timers never fire.
        if self.alive and not timer.cancelled():
            self._due.append(timer)
            self.wake()

    def _turn(self):
        if not self.frozen:
            reads = [asyncio.Handle(each.read, (), self) for each in self.transports if each.readable]
            handles, self._ready, self._due = [*self._ready, *reads, *self._due], [], []
            asyncio._set_running_loop(self)
            try:
                for handle in handles:
                    if not handle.cancelled() and (self.alive or not isinstance(handle, asyncio.TimerHandle)):
                        with suppress(Killed):
                            handle._run()
            finally:
                asyncio._set_running_loop(None)
        self._turning = False
        if self._ready or self._due or any(each.readable for each in self.transports):
            self.wake()
        else:
            self.awake_since = None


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
        self.unread, self._reading = b"", False
        end.on_data, end.on_close = self._arrive, loop.wake
        loop.transports.append(self)
        loop.call_soon(self._start, factory)

    @property
    def readable(self):
        return (self.unread or not self._end.open) and self._reading and not self._closing

    def read(self):
        if not self.readable:
            return
        data, self.unread = self.unread, b""
        if not data:
            self.close()
        elif isinstance(self.protocol, asyncio.BufferedProtocol):
            buffer = self.protocol.get_buffer(-1)
            data, self.unread = data[: len(buffer)], data[len(buffer) :]
            buffer[: len(data)] = data
            self.protocol.buffer_updated(len(data))
        else:
            self.protocol.data_received(data)
        self._loop.work(self._loop.step_seconds * data.count(b"\x0110="))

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

    def is_reading(self):
        return self._reading

    def pause_reading(self):
        self._reading = False

    def resume_reading(self):
        self._reading = True
        self._loop.wake()

    def _start(self, factory):
        self.protocol, self._reading = factory(), True
        self.protocol.connection_made(self)

    def _arrive(self, data):
        self.unread += data
        self._loop.wake()
