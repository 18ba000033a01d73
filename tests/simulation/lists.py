"""A compliance officer's edits of the client list, and the check that nothing undoes one."""

import asyncio
from math import inf

from crossrule.engine import outputs

_EXCLUDER, _EXCLUDED, LEAVER = "D", "A", "E"


class ClientList:
    def __init__(self, world, api, cluster, records):
        self._world, self._api, self._cluster, self.records = world, api, cluster, records
        self._is_excluded, self._deleted_at = False, inf
        self._write()

    def __call__(self, recorder, record, before):
        """Sees each record that the venue writes."""
        event, process = getattr(record, "event", None), asyncio.get_running_loop()
        if process is not self._cluster.primary:
            return
        for output in getattr(record, "outputs", ()):
            if isinstance(output, outputs.Report) and self._is_excluded:
                cross = recorder.venue.view.crosses.get(output.cross)
                if cross and {cross.buy.client.id, cross.sell.client.id} == {_EXCLUDER, _EXCLUDED}:
                    self._world.fail(f"cross {output.cross} is between a client and one that it has excluded")
            elif (
                isinstance(output, outputs.Accepted)
                and event.client == LEAVER
                and self._deleted_at < process.started_at
            ):
                self._world.fail(f"order {event.id} is accepted, and its client is not in the list")

    def edit(self):
        self._world.random.choice([self._exclude, self._exclude, self._requalify, self._change_tier, self._delete])()

    def _exclude(self):
        def done(answer):
            self._is_excluded = True

        self._post({"id": _EXCLUDER, "exclude": [_EXCLUDED]}, done)

    def _requalify(self):
        """An update that has only some of the columns."""
        id = self._world.random.choice(["A", "B", "C", "D", "D"])
        self._post({"id": id, "tier": self.records[id]["tier"], "qualified": self._world.chance(0.7)})

    def _change_tier(self):
        self.records[_EXCLUDER]["tier"] = "B" if self.records[_EXCLUDER]["tier"] == "I" else "I"
        self._write()

    def _delete(self):
        if self.records.pop(LEAVER, None):
            self._deleted_at = self._world.now
            self._write()

    def _post(self, record, then=None):
        self._api.request("/clients", {"clients": [record], "reason": "simulated"}, then, "compliance")

    def _write(self):
        self._world.tell("list", f"has {list(self.records.values())}")
        self._cluster.give("clients", list(self.records.values()))
