"""Virtual time and an in-memory network. Nothing here reads a real clock or opens a socket."""

import heapq
from datetime import UTC, datetime
from itertools import count
from random import Random


class World:
    """One queue of everything that will happen, and one source of chance."""

    def __init__(self, seed):
        self.random = Random(seed)
        self.now = 1000.0
        self.zone = None
        self.faults = True
        self.listeners = {}
        self.story = []
        self.failures = []
        self.clock_error = 0.0
        """How far ahead of the true time the clock of the venue's machine is."""
        self.clock_has_stepped = False
        """If so, the times in the venue's messages cannot be compared with others."""
        self.busy_at = 0.0
        """When time last passed in the middle of a process's call."""
        self.stalled_until = 0.0
        """When the last freeze or long call ends. It may outlast a day, since the clock skips the night."""
        self._wall_offset = 0.0
        self._queue, self._order = [], count()

    def wall(self):
        return self.now + self._wall_offset

    def machine_time(self):
        return self.wall() + self.clock_error

    def local_time(self):
        return datetime.fromtimestamp(self.wall(), self.zone)

    def stamp(self):
        """The time as FIX writes it."""
        return datetime.fromtimestamp(self.wall(), UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]

    def skip_to(self, moment):
        """Moves the wall clock alone, so that the dull hours cost nothing."""
        self._wall_offset = max(self._wall_offset, moment.timestamp() - self.now)

    def after(self, seconds, action, *arguments):
        self.at(self.now + seconds, action, *arguments)

    def at(self, time, action, *arguments):
        heapq.heappush(self._queue, (max(time, self.now), next(self._order), action, arguments))

    def run(self, seconds, until=None):
        """Returns whether `until` came true. It is asked four times a second. An action may itself run the world."""
        end = self.now + seconds
        while self.now < end and not (until and until()):
            pause = min(end, self.now + 0.25)
            while self._queue and self._queue[0][0] <= pause:
                self.now, _, action, arguments = heapq.heappop(self._queue)
                action(*arguments)
            self.now = max(self.now, pause)
        return bool(until and until())

    def chance(self, probability):
        return self.random.random() < probability

    def fault(self, probability):
        return self.faults and self.chance(probability)

    def tell(self, who, what):
        self.story.append((self.wall(), who, what))

    def fail(self, what):
        self.tell("FAILED", what)
        self.failures.append(what)

    def connect(self, port):
        """The caller's end of a new connection, or None if nothing listens there."""
        if port not in self.listeners:
            return None
        near, far = End(self), End(self)
        near.other, far.other = far, near
        self.listeners[port](far)
        return near


class End:
    """One end of a connection. Bytes arrive in order, and those on their way are lost when it is cut."""

    def __init__(self, world):
        self.world, self.other = world, None
        self.on_data = self.on_close = lambda *data: None
        self.latency = world.random.choice([0.0005, 0.002, 0.02])
        self.open = True
        self._carrying, self._last_arrival = True, 0.0

    def write(self, data, arrived=None):
        if self.open:
            self._send(self.other._arrive, data, arrived)

    def close(self):
        """What has been written still arrives."""
        if self.open:
            self.open = False
            self._send(self.other._hang_up)

    def cut(self, longest_silence=1.5):
        """Each end finds out in its own time."""
        for end in (self, self.other):
            end._carrying = False
            self.world.after(self.world.random.uniform(0, longest_silence), end._hang_up)

    def _send(self, action, *arguments):
        self._last_arrival = max(self._last_arrival, self.world.now + self.latency)
        self.world.at(self._last_arrival, action, *arguments)

    def _arrive(self, data, arrived):
        if self.open and self._carrying:
            self.on_data(data)
            if arrived:
                arrived()

    def _hang_up(self):
        if self.open:
            self.open = False
            self.on_close()
