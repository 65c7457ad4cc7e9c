"""When a condition is spoken of, over hours."""

from somnode.study.monitoring.alerts import AlertBook
from somnode.study.monitoring.conditions import Condition

SILENT = Condition("A1", "Cage A1", "silent", "It is silent.")
ALARM = Condition("A1", "Cage A1", "bad_signal", "Its signal is bad.", on_board=True)


def news_by_minute(present, minutes, acknowledged_s=0, unknown=lambda minute: ()):
    book, found = AlertBook({}, 3600, lambda cage: acknowledged_s), []
    for minute in range(1, minutes):
        said = book.update(present(minute), unknown(minute), 60 * minute)
        found += [(minute, each.news) for each in said]
    return found


def test_reminders_come_ever_more_seldom_and_never_stop():
    minutes = [minute for minute, _ in news_by_minute(lambda _: [SILENT], 1500)]
    assert minutes == [1, 61, 181, 421, 901, 1381]


def test_an_acknowledgement_from_before_the_alert_does_not_count():
    assert len(news_by_minute(lambda _: [SILENT], 70, acknowledged_s=30)) == 2
    assert len(news_by_minute(lambda _: [SILENT], 70, acknowledged_s=90)) == 1


def test_a_cause_that_comes_and_goes_is_no_flood():
    found = news_by_minute(lambda minute: [SILENT] * (minute % 2 and minute < 40), 100)
    assert found == [(1, "alert"), (2, "cleared"), (3, "alert"), (63, "reminder"), (70, "cleared")]


def test_an_alarm_does_not_clear_because_its_board_falls_silent():
    found = news_by_minute(lambda m: [ALARM] * (m < 5), 30, unknown=lambda m: ["A1"] * (m >= 5))
    assert found == [(1, "alert")]
