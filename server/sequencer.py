"""The primary's entry point for every input. It is the components' `Host`."""

import ssl
from collections.abc import Callable
from datetime import datetime
from typing import Literal, get_args

from ..control import credentials
from ..control.messages import ConnectionStatus
from ..engine.events import Amend, Client, Input, NewOrder, ProcedureInput, Quote, Recalled
from ..engine.outputs import Output
from ..fix.market_fields import MarketData
from ..journal.records import Alias, AliasKind
from ..journal.writer import JournalWriter
from .access_log import AccessLog
from .doubts import BEHIND
from .feed_lag import SETTLE_SECONDS
from .metrics import Metrics
from .precedence import Precedence
from .publisher import Publisher
from .reloading import Reloaded
from .settings import Settings
from .state import ServerState
from .timekeeper import Timekeeper

_MAY_CROSS = frozenset((NewOrder, Amend, Recalled, *get_args(ProcedureInput)))


class Sequencer(Publisher):
    """Puts inputs in order with the passing of time, and keeps the access log."""

    def __init__(
        self,
        writer: JournalWriter,
        state: ServerState,
        settings: Settings,
        metrics: Metrics,
        wall_time: Callable[[], float],
        tls: ssl.SSLContext | None = None,
    ) -> None:
        super().__init__(writer, state, metrics, wall_time)
        self.settings, self.server_tls = settings, tls
        self.signing_key = settings.signing_key
        self.reload: Callable[[], Reloaded]
        """Set by the process, whose settings and certificate outlast one turn as the primary."""
        self.access = AccessLog(self)
        self.timekeeper = Timekeeper(self, settings.feed_timeout, settings.fix.limits.clock_skew_seconds)
        self.precedence, self._put_off = Precedence(settings.feed_lag), False

    def client(self, id: str) -> Client | None:
        profile = self.venue.view.clients.get(id)
        return profile.record if profile else None

    def connections(self) -> list[ConnectionStatus]:
        return [connection for component in self.components for connection in component.connections()]

    def ids_of(self, order: str) -> list[str]:
        return [id for component in self.components for id in component.ids_of(order)]

    def trade_id(self, cross: int) -> str | None:
        return next(filter(None, (component.trade_id(cross) for component in self.components)), None)

    def submit(self, event: Input, by: str = "") -> list[Output]:
        if isinstance(event, MarketData):
            outputs = self.submit_data(event, by, by)
            self.doubts.answer([event])
            return outputs
        if type(event) in _MAY_CROSS:
            self._check_sight()
        if event.time is not None:
            self._catch_up(event.time)
        return self.apply(event, by)

    def submit_data(self, event: MarketData, by: str, route: str) -> list[Output]:
        self._catch_up(event.time)
        self.timekeeper.feeds.carried(event, route)
        if type(event) is not Quote:
            return self.apply(event, by)
        return [output for quote in self.timekeeper.feeds.with_dropped(event) for output in self.apply(quote, by)]

    def overtaken(self, quote: Quote, route: str) -> None:
        self.timekeeper.feeds.carried(quote, route)

    def keep_time(self) -> None:
        """Does what the passing of time calls for. The primary calls it many times a second."""
        self.precedence.look()
        self.timekeeper.watch_clock()
        # After a stall the sockets are given one tick, so that a timer finds the market as it is.
        self._put_off = self.precedence.is_blind and not self._put_off
        if self._put_off:
            return
        self._check_sight()
        # The event that begins a backlog has done one slice already.
        had_backlog = self.venue.view.backlog
        self.timekeeper.catch_up(self.now())
        if had_backlog:
            self.timekeeper.work_off_backlog()

    def _catch_up(self, now: datetime) -> None:
        """A timer or an auction that fell due in a stall must not cross on the market as it was before the stall."""
        if (due := self.venue.due) and due <= now:
            self._check_sight()
        self.timekeeper.catch_up(now)

    def _check_sight(self) -> None:
        """Stops crossing while the venue's own work has kept it from its feeds."""
        if not self.precedence.is_blind:
            self.doubts.lift("", BEHIND)
        elif not self.venue.view.stopped:
            self.doubts.add("", BEHIND, f"the venue has not read its feeds for more than {self.settings.feed_lag:g} s")

    def feed_gauges(self) -> dict[str, int]:
        view, lags = self.venue.view, self.precedence.lags.values()
        return {
            "silent_feeds": sum(view.feed(source) == "silent" for source in self.policy.venue.data_sources),
            "feeds_behind": sum(about == BEHIND for _, about, _ in view.doubts),
            "feed_lag_milliseconds": round(1000 * max((lag.seconds for lag in lags), default=0)),
            "clock_gap_milliseconds": round(1000 * self.timekeeper.gap),
        }

    def check_password(self, client: str, password: str) -> bool:
        return credentials.matches(password, self.control.passwords.get(client, ""))

    def alias(self, order: str, kind: AliasKind, name: str, market: str, cross: int | None = None) -> None:
        self.record(Alias(self.now(), order, kind, name, market, cross))

    def heard(self, source: str, route: str = "") -> None:
        self._catch_up(self.now())
        self.timekeeper.feeds.heard(source, route)

    def heard_late(self, route: str, seconds: float) -> None:
        if seconds > SETTLE_SECONDS:
            self.timekeeper.feeds.heard_late(route, seconds)

    def lost(self, route: str) -> None:
        self.timekeeper.feeds.lost(route)

    def note(
        self, name: str, action: str, outcome: Literal["ok", "refused"], address: str = "", reason: str = ""
    ) -> None:
        self.access.write(name, "client", action, outcome, reason=reason, address=address, known=outcome == "ok")
