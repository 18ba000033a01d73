"""The `fix` section of `venue.yaml`."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from ..engine.events import Desk
from ..fix.message import FIX42, FIX50SP2
from ..fix.order_fields import is_user_defined
from ..fix.own_tags import IN_HEADER, PARTY, WRITTEN_BY_THE_VENUE
from ..fix.tags import ACCOUNT
from ..simulator.exchange import StandInSettings

CompId = Annotated[str, Field(pattern=r"^[!-~]{1,64}$")]
_Text = Annotated[str, BeforeValidator(str)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ConnectionLimits(_Section):
    """The limits past which a client's connection is ended."""

    message_bytes: int = Field(default=65_536, ge=1024)
    logon_seconds: float = Field(default=10, gt=0)
    messages_per_second: int = Field(default=10_000, ge=10)
    send_buffer_bytes: int = Field(default=8 * 1024 * 1024, ge=65_536)
    send_seconds: float = Field(
        default=10, gt=0, description="How long a client may read nothing while data waits for it."
    )
    clock_skew_seconds: float = Field(default=120, gt=0, description="How far SendingTime may be from the real time.")


class ConnectionSettings(_Section):
    client: str | None = Field(default=None, description="Whose orders it carries. By default, its SenderCompID.")
    desk: Desk = "electronic"
    reset_on_logon: bool = Field(default=False, description="Start both sequences at 1 on each logon, asked or not.")
    cancel_on_disconnect: bool = Field(default=False, description="Cancel its open orders whenever its session ends.")
    on_behalf_of: tuple[str, ...] = Field(default=(), description="The clients of a hub, each named in tag 115.")
    drop_copy: tuple[str, ...] = Field(default=(), description="The clients whose reports it gets. It cannot trade.")
    ignore_tags: tuple[int, ...] = Field(default=(), description="Tags that its client agrees carry no instruction.")
    indicator_tags: dict[int, Annotated[dict[_Text, int | None], Field(min_length=1)]] = Field(
        default_factory=dict, description="By tag and then by value, the crossing indicator that its client means."
    )

    @model_validator(mode="after")
    def _check_indicator_tags(self) -> Self:
        for tag in self.indicator_tags:
            if not is_user_defined(str(tag)):
                raise ValueError(f"indicator_tags can map only a user-defined tag, from 5000 up, and not {tag}")
            if tag in self.ignore_tags:
                raise ValueError(f"tag {tag} cannot be in both indicator_tags and ignore_tags")
        return self

    @model_validator(mode="after")
    def _check_drop_copy(self) -> Self:
        if self.drop_copy and (self.client or self.on_behalf_of or self.cancel_on_disconnect):
            raise ValueError("a drop copy cannot trade, so it takes no client, on_behalf_of or cancel_on_disconnect")
        return self


class Constant(_Section):
    constant: Annotated[
        str,
        BeforeValidator(lambda value: str(value) if type(value) is int else value),
        Field(pattern=r"^[^\x00-\x1f]+$"),
    ]


Tag = Annotated[str, BeforeValidator(str)]
"""A tag's number, or `party` and a PartyRole."""
TagSource = str | Constant | None
_ONE_ORDER, _EITHER_SIDE = r"(order|client|order\.client)\.\w+", r"(buy|sell)(\.client)?\.\w+"


class MarketSettings(_Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(ge=1, le=65535)
    sender_comp_id: CompId | None = Field(default=None, description="By default, the venue's `comp_id`.")
    target_comp_id: CompId | None = Field(default=None, description="By default, the market's name.")
    version: Literal["FIX.4.2", "FIX.4.4", "FIXT.1.1", "FIX.5.0SP2"] = Field(
        default="FIX.4.4", description="The last two both mean FIX 5.0 SP2 over FIXT 1.1."
    )
    next_expected: bool | None = Field(
        default=None, description="Send NextExpectedMsgSeqNum (789) at logon. By default, in FIXT.1.1 only."
    )
    heartbeat: int = Field(default=10, ge=1, le=3600, description="Seconds. Keep it well under `feed_timeout`.")
    username: CompId | None = None
    password_file: Path | None = None
    tls: bool = False
    ca_file: Path | None = Field(
        default=None, description="Trusted in place of the system's authorities. Implies `tls`."
    )
    allow_plaintext: bool = Field(default=False, description="Connect beyond this machine without TLS.")
    reset_daily: bool = Field(default=False, description="Start both sequences at 1 on each local day's first logon.")
    quotes: bool = Field(default=True, description="Whether its quotes and prices of the day are read.")
    subscribe: bool = Field(default=False, description="Ask for each instrument's quotes and status at logon.")
    incremental: bool = Field(default=False, description="Subscribe to incremental updates, not to full refreshes.")
    only: dict[int, tuple[_Text, ...]] = Field(
        default_factory=dict, description="By tag, the values that count. Market data with another is left out."
    )
    ignore_tags: tuple[int, ...] = Field(default=(), description="Tags that change nothing in its market data.")
    order_tags: dict[Tag, TagSource] = Field(default_factory=dict, description="Added to each routed order.")
    side_tags: dict[Tag, TagSource] = Field(default_factory=dict, description="Added to each side of a trade report.")
    report_tags: dict[Tag, TagSource] = Field(default_factory=dict, description="Added once to each trade report.")

    @field_validator("order_tags", "side_tags", "report_tags")
    @classmethod
    def _check_tags(cls, sources: dict[str, TagSource], info: ValidationInfo) -> dict[str, TagSource]:
        is_fix42, of_report = info.data.get("version") == FIX42, info.field_name == "report_tags"
        for tag, source in sources.items():
            if not re.fullmatch(rf"({PARTY})?[1-9][0-9]{{0,8}}", tag):
                raise ValueError(f"{tag} is neither a tag's number nor a role, as in `party 3`")
            if tag in WRITTEN_BY_THE_VENUE:
                raise ValueError(f"the venue writes tag {tag} itself")
            if is_fix42 and (tag.startswith(PARTY) or (info.field_name == "side_tags" and tag != ACCOUNT)):
                raise ValueError("FIX 4.2 has no parties, and its trade report has no sides; use report_tags")
            if of_report and not is_fix42 and (tag.startswith(PARTY) or tag == ACCOUNT):
                raise ValueError(f"{tag} belongs to a side, so put it under side_tags")
            if info.field_name == "side_tags" and tag in IN_HEADER:
                raise ValueError(f"tag {tag} belongs to the header, so put it under report_tags")
            if isinstance(source, str) and not re.fullmatch(_EITHER_SIDE if of_report else _ONE_ORDER, source):
                example = "buy.account, sell.client.lei" if of_report else "order.trader, client.lei"
                raise ValueError(f"the source of {tag} must be like {example} or {{constant: TEXT}}")
        return sources

    @field_validator("version")
    @classmethod
    def _as_begin_string(cls, version: str) -> str:
        return FIX50SP2 if version == "FIX.5.0SP2" else version

    @model_validator(mode="after")
    def _check_next_expected(self) -> Self:
        if self.next_expected and self.version == FIX42:
            raise ValueError("FIX 4.2 has no NextExpectedMsgSeqNum, so it takes no next_expected")
        return self

    @property
    def says_next_expected(self) -> bool:
        return self.version == FIX50SP2 if self.next_expected is None else self.next_expected


class FixSettings(_Section):
    comp_id: CompId = "CROSSRULE"
    connections: dict[str, ConnectionSettings] = Field(default_factory=dict, description="By SenderCompID.")
    limits: ConnectionLimits = Field(default_factory=ConnectionLimits)
    markets: dict[str, MarketSettings] = Field(default_factory=dict, description="By their names in the policy.")
    stand_in: StandInSettings = Field(default_factory=StandInSettings)

    def has_own_password(self, name: str) -> bool:
        """Whether a connection is a drop copy or a hub that belongs to no one client."""
        connection = self.connections.get(name)
        return (
            connection is not None and not connection.client and bool(connection.drop_copy or connection.on_behalf_of)
        )
