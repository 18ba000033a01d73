import pytest

from tests.server.harness import Served, wait_until


def real_time_is(moment):
    return f"""
import datetime, functools, time, crossrule.cli.serve as serve
shift = datetime.datetime.fromisoformat("{moment}").timestamp() - time.time()
serve.Launch = functools.partial(serve.Launch, wall_time=lambda: time.time() + shift)
"""


def crosses(venue):
    return venue.api().get("/activity")["crosses"]


@pytest.mark.parametrize(
    ("policy", "moment"),
    [(None, "2026-03-08T03:00:00+08:00"), ("jp", "2026-01-01T23:00:00+09:00"), ("au_eto", "2026-12-25T02:00:00+11:00")],
)
def test_the_demo_crosses_on_a_sunday_night_and_on_a_holiday(tmp_path, crossrule, policy, moment):
    with Served(tmp_path, policy=policy, demo=True, prelude=real_time_is(moment)) as venue:
        wait_until(lambda: crosses(venue), step=0.2)
        assert venue.stop() == 0
    assert crossrule("journal", "verify", venue.data).status == 0


def test_a_demo_that_is_restarted_at_lunch_skips_to_the_afternoon(tmp_path):
    with Served(tmp_path, policy="hk", demo=True, prelude=real_time_is("2026-03-02T01:00:00+08:00")) as venue:
        assert venue.state()["time"].startswith("2026-03-02T09:3")
        assert venue.stop() == 0
        venue.prelude = real_time_is("2026-03-02T04:00:00+08:00")
        venue.start()
        before = crosses(venue)
        wait_until(lambda: crosses(venue) > before, step=0.2)
        assert venue.state()["time"].startswith("2026-03-02T13:0")
