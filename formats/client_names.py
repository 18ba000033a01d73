"""Finds an exclusion or an owner that is nearly another name, and so would keep nobody apart."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from itertools import repeat

from ..engine.errors import InputError
from ..engine.events import Client
from ..engine.rulebook.attributes import read_attribute
from ..engine.rulebook.expression import Type
from ..engine.rulebook.model import Policy
from .escaping import quoted
from .spelling import skeleton, why_different


def split_exclusions(client: Client, *ids: Container[str]) -> None:
    """Reads an exclusion of `B C` as two if those are clients and `B C` is not. If only one is, it is refused."""
    found: list[str] = []
    for name in client.exclude:
        words = [] if any(name in each for each in ids) else name.split()
        known = [word for word in words if any(word in each for each in ids)]
        if known and known != words:
            cause = f"there is no client {quoted(name)}, but there is {quoted(known[0])}"
            raise InputError(f"{cause}; list that client too, or put commas between several", field="exclude")
        found += known or [name]
    client.exclude = tuple(dict.fromkeys(found))


class ClientNames:
    """The ids and owners of some clients, and the other clients that their records name."""

    def __init__(self, policy: Policy, clients: Iterable[Client] = ()) -> None:
        self._policy = policy
        declared = policy.attributes.of("client").values()
        self._naming = [each for each in declared if Type.CLIENT in (each.type, each.element)]
        self.clients: dict[str, Client] = {}
        self._users: defaultdict[tuple[str, str], dict[str, set[str]]] = defaultdict(dict)
        """For a use of a name and its skeleton: each spelling, with the clients whose records have it."""
        for client in clients:
            self.add(client)

    def add(self, client: Client) -> None:
        """Adds a record, in place of any with its id."""
        for use, name in self._uses(self.clients[client.id]) if client.id in self.clients else ():
            self._users[use, skeleton(name)][name].discard(client.id)
        self.clients[client.id] = client
        for use, name in self._uses(client):
            self._users[use, skeleton(name)].setdefault(name, set()).add(client.id)

    def check(self, client: Client) -> None:
        """Raises `InputError` if a record that has been added differs from another only in spelling a name."""
        for field, name in self.named_by(client):
            for like, _ in self._alike("id", name) if name not in self.clients else ():
                cause = f"there is no client {quoted(name)}, but there is {quoted(like)}"
                raise InputError(f"{cause}: {why_different(name, like)}", field=field)
        for like, user in self._alike("named", client.id):
            if like not in self.clients:
                cause = f"the record of {quoted(user)} names {quoted(like)}, and this client is {quoted(client.id)}"
                raise InputError(f"{cause}: {why_different(client.id, like)}", field="id")
        owner = client.owner or client.id
        for like, user in self._alike("owner", owner):
            # Two ids that are alike are two clients, and each may be its own owner.
            if not (owner in self.clients and like in self.clients):
                cause = f"the owner of {quoted(client.id)} is {quoted(owner)}, and that of {quoted(user)} is"
                raise InputError(f"{cause} {quoted(like)}: {why_different(owner, like)}", field="owner")

    def named_by(self, client: Client) -> Iterator[tuple[str, str]]:
        """Yields each client that a record names, with the field or the attribute that does so."""
        yield from (("exclude", name) for name in client.exclude)
        for attribute in self._naming:
            # A value that cannot be read is refused when the record is vetted.
            with suppress(InputError):
                value = read_attribute(self._policy, attribute, (client.attributes or {}).get(attribute.name))
                yield from zip(repeat(attribute.name), [value] if isinstance(value, str) else sorted(value or ()))

    def _uses(self, client: Client) -> list[tuple[str, str]]:
        named = [("named", name) for _, name in self.named_by(client)]
        return [("id", client.id), ("owner", client.owner or client.id), *named]

    def _alike(self, use: str, name: str) -> Iterator[tuple[str, str]]:
        spellings = self._users.get((use, skeleton(name)), {})
        return ((like, min(users)) for like, users in spellings.items() if like != name and users)
