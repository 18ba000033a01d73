from types import SimpleNamespace

from crossrule.journal import pulse


def test_it_beats_only_for_a_venue_that_is_computing_and_not_for_ever(monkeypatch):
    clock, beats = SimpleNamespace(now=0, used=0), []
    monkeypatch.setattr(pulse, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(pulse, "_processor_seconds", lambda: clock.used)
    watch = pulse.Pulse(lambda: beats.append(clock.now))
    for clock.now in range(1, pulse.LONGEST_TURN + 10):
        clock.used += clock.now not in (10, 11)
        watch.step()
    assert beats == [*range(2, 10), *range(12, pulse.LONGEST_TURN)]
