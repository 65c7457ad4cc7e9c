"""Phases that keep to a clock, on the whole firmware."""

from datetime import UTC, datetime, timedelta

import pytest

from rigs import WATCH, acting, details, times
from somnode.board.link import BoardRefusal
from somnode.simulation.behaviour import Mode

PARIS = 'timezone = "Europe/Paris"\nlights_on = "07:00"'
YEAR = datetime.now(UTC).year + 1  # a push carries the offsets from UTC of three years
HOUR = 3600


def stimulated_around(bench, due_s):
    """Return whether a sleeping animal is stimulated just before that time, and just after."""
    bench.source.mode = Mode.NREM
    bench.jump(due_s - 20 - len(bench.source.truth) / 2)
    counts = [len(bench.source.pulses)]
    for seconds in (19.5, 12.5):
        bench.wait(seconds)
        counts.append(len(bench.source.pulses))
    bench.wait(20, Mode.ACTIVE)
    return counts[1] > counts[0], counts[2] > counts[1]


OPENS, CLOSES = (False, True), (True, False)


@pytest.mark.parametrize(
    ("light", "start", "hours"),
    [
        (PARIS, "10:30", 1.5),
        (PARIS, "8 am", 23),
        (PARIS, "ZT2", 0),
        (PARIS, "ZT6", 4),
        (PARIS, f"{YEAR}-01-17 09:00", 48),
        ('timezone = "Europe/Paris"\nlights_on = "19:00"', "ZT0", 10),
        ('timezone = "Asia/Kolkata"', "14:00", 0.5),
    ],
)
def test_a_phase_starts_at_its_time(bench, template, light, start, hours):
    bench.start(template, acting(f'start = "{start}"'), top=light, at=f"{YEAR}-01-15T08:00Z")
    if hours:
        assert stimulated_around(bench, hours * HOUR) == OPENS
    assert stimulated_around(bench, (hours + 1) * HOUR) == CLOSES
    assert bench.run_status()["ended"] == "finished"


def test_until_ends_a_phase_at_the_first_such_time_after_its_duration(bench, template):
    phases = f'{WATCH}\nduration = "24h"\nuntil = "ZT3"', acting()
    bench.start(template, *phases, top=PARIS, at=f"{YEAR}-01-15T08:00Z")
    assert bench.run_status()["phase"]["left_s"] == 25 * HOUR


def test_a_daily_window_repeats_across_midnight(make_bench, template, runtime):
    bench = make_bench(runtime=runtime)
    phase = acting('daily = { start = "22:00", until = "02:00" }', duration="3d")
    bench.start(template, phase, top=PARIS, at=f"{YEAR}-01-15T11:00Z")
    for day in range(3):
        assert stimulated_around(bench, (24 * day + 10) * HOUR) == OPENS
        assert bench.run_status()["phase"]["active"] is True
        assert stimulated_around(bench, (24 * day + 14) * HOUR) == CLOSES
        assert bench.run_status()["phase"]["active"] is False


def test_zeitgeber_time_follows_a_cycle_of_22_hours(bench, template):
    light = (
        f'timezone = "UTC"\nlights_on = "{YEAR}-01-13 07:00"\n'
        'light_cycle = { light = "11h", dark = "11h" }'
    )
    phase = acting('daily = { start = "ZT1", duration = "2h" }', duration="4d")
    bench.start(template, phase, top=light, at=f"{YEAR}-01-15T03:00Z")  # two cycles on
    for cycle in range(4):
        assert stimulated_around(bench, (22 * cycle + 1) * HOUR) == OPENS
        assert stimulated_around(bench, (22 * cycle + 3) * HOUR) == CLOSES


@pytest.mark.parametrize(("month", "first_h"), [(3, 11), (10, 10)])
def test_a_change_of_daylight_saving_shifts_nothing(bench, template, month, first_h):
    last = datetime(YEAR, month, 31, tzinfo=UTC)
    saturday = last - timedelta(days=last.isoweekday() % 7 + 1)
    phase = acting('daily = { start = "12:00", duration = "1h" }', duration="4d")
    bench.start(template, phase, top=PARIS, at=saturday.isoformat())
    for day in range(3):
        assert stimulated_around(bench, (24 * day + first_h) * HOUR) == OPENS
        bench.board.request("logs")
        bench.cut_power()  # nor does a reset after the change
        bench.tell_time(len(bench.source.truth) / 2)


def test_a_phase_begins_on_its_very_tick(bench, template):
    phases = f'{WATCH}\nuntil = "09:01"', acting(duration="30s")
    bench.start(template, *phases, top=PARIS, at=f"{YEAR}-01-15T08:00:20Z")
    bench.finish()
    log = bench.log()
    assert (times(log, "phase"), details(log, "phase", "name")) == ([0, 40], ["watch", "act"])


def test_a_date_that_has_passed_refuses_the_start(bench, template):
    with pytest.raises(BoardRefusal, match="too late"):
        bench.start(
            template, acting(f'start = "{YEAR}-01-14 09:00"'), top=PARIS, at=f"{YEAR}-01-15T08:00Z"
        )
    assert not bench.rig.running
