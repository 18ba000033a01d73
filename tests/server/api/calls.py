import pytest

from crossrule.control.messages import HttpError
from crossrule.journal import records
from tests.server.leading import recorded

STEADY = {"feed_timeout": 3600}
"""Settings under which a slow machine does not silence the feeds."""


def refusal(call, *args, **query):
    with pytest.raises(HttpError) as raised:
        call(*args, **query)
    return raised.value.status, raised.value.cause


def access_log(venue):
    return [(each.name, each.action, each.outcome, each.subject) for each in recorded(venue.journal, records.Access)]
