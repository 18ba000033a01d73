"""Messages that arrived ahead of their turn, and the request for the ones before them."""

from .message import Message

MOST_BYTES = 1024 * 1024
"""Nothing is lost past this: a message that is not held leaves a gap, which is asked for in its turn."""

ASK_AGAIN_SECONDS = 20


class Gaps:
    def __init__(self) -> None:
        self._held: dict[int, Message] = {}
        self._bytes = 0
        self._highest = 0
        self._asked_until = 0
        self._expected, self._since = 0, 0.0
        self.open = False

    def hold(self, message: Message) -> None:
        self.open, self._highest = True, max(self._highest, message.number)
        if message.number not in self._held and self._bytes + message.size <= MOST_BYTES:
            self._held[message.number] = message
            self._bytes += message.size

    def take(self, number: int) -> Message | None:
        if message := self._held.pop(number, None):
            self._bytes -= message.size
        return message

    def must_ask(self, expected: int, now: float) -> bool:
        """Whether to send a ResendRequest. One is out at a time, unless it has brought nothing for too long."""
        if expected > self._highest:
            self._held, self._bytes, self.open = {}, 0, False
            return False
        if expected != self._expected:
            self._expected, self._since = expected, now
        if expected <= self._asked_until and now - self._since < ASK_AGAIN_SECONDS:
            return False
        self._asked_until, self._since = self._highest, now
        # Those that a gap fill has passed over.
        for number in [number for number in self._held if number < expected]:
            self.take(number)
        return True
