"""Decides when to speak of a condition: once as it begins, in reminders, and once as it clears."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from somnode.model.messages import reword
from somnode.model.study_results import OpenAlert
from somnode.report.vocabulary import report_words
from somnode.study.monitoring.conditions import Condition
from somnode.study.monitoring.progress import Alert

News = Literal["alert", "reminder", "cleared"]

# A cause that comes back this soon after clearing must then stay away for the second time before
# it is called clear again. So an alarm that comes and goes does not send a message each time.
_UNSTEADY_WITHIN_S = 3600
_STEADY_AFTER_S = 1800
# Each wait for a reminder is twice the last, up to this many times the first.
_LONGEST_WAIT = 8


@dataclass(frozen=True)
class Announcement:
    """Something to say of one alert."""

    news: News
    alert: Alert


class AlertBook:
    """Keeps the `alerts` of a study, which it changes in place.

    `acknowledged_utc_s` gives when a person last acknowledged a cage's alerts.
    """

    def __init__(
        self,
        alerts: dict[str, Alert],
        remind_s: float,
        acknowledged_utc_s: Callable[[str | None], float],
    ) -> None:
        self._alerts, self._remind_s = alerts, remind_s
        self._acknowledged_utc_s = acknowledged_utc_s

    def update(
        self, conditions: Iterable[Condition], unknown: Collection[str], now_s: float
    ) -> list[Announcement]:
        """Take all that is wrong just now, and return what to say.

        The boards of the `unknown` cages have not answered, so none of their alerts is over.
        """
        present = {f"{each.cage or ''}/{each.kind}": each for each in conditions}
        said = [
            Announcement("alert", self._raise(key, each, now_s))
            for key, each in present.items()
            if self._is_new(each, self._alerts.get(key))
        ]
        for key, alert in list(self._alerts.items()):
            condition, is_known = present.get(key), alert["cage"] not in unknown
            self._note_acknowledgement(alert, condition, is_known)
            if condition and condition.active:
                alert["absent_utc_s"] = None
            elif is_known and self._clears(alert, now_s):
                said.append(Announcement("cleared", alert))
            if self._is_reminder_due(alert, now_s):
                alert["reminders"], alert["told_utc_s"] = alert["reminders"] + 1, now_s
                said.append(Announcement("reminder", alert))
            if is_known and not condition and _can_be_forgotten(alert, now_s):
                del self._alerts[key]
        return said

    def _is_new(self, condition: Condition, alert: Alert | None) -> bool:
        if not alert:
            return True
        if alert["over_utc_s"] is None:
            return False
        # An alarm may have come and gone again between two polls.
        came_again = alert["acknowledged"] and condition.on_board and not condition.acknowledged
        return condition.active or came_again

    def _raise(self, key: str, condition: Condition, now_s: float) -> Alert:
        earlier = self._alerts.get(key)
        over_s = earlier and earlier["over_utc_s"]
        self._alerts[key] = {
            "cage": condition.cage,
            "label": condition.label,
            "kind": condition.kind,
            "text": reword(condition.text, report_words).strip(),
            "raised_utc_s": now_s,
            "told_utc_s": now_s,
            "over_utc_s": None if condition.active else now_s,
            "absent_utc_s": None,
            "unsteady": bool(over_s and now_s - over_s < _UNSTEADY_WITHIN_S),
            "reminders": 0,
            "acknowledged": False,
            "on_board": condition.on_board,
        }
        return self._alerts[key]

    def _note_acknowledgement(
        self, alert: Alert, condition: Condition | None, is_known: bool
    ) -> None:
        if alert["acknowledged"]:
            return
        if alert["on_board"] and is_known:
            alert["acknowledged"] = not condition or condition.acknowledged
        elif not alert["on_board"]:
            alert["acknowledged"] = self._acknowledged_utc_s(alert["cage"]) > alert["raised_utc_s"]

    def _clears(self, alert: Alert, now_s: float) -> bool:
        if alert["over_utc_s"] is not None:
            return False
        absent_s = alert["absent_utc_s"] = alert["absent_utc_s"] or now_s
        if alert["unsteady"] and now_s - absent_s < _STEADY_AFTER_S:
            return False
        alert["over_utc_s"] = now_s
        # A board shows its alarm until a person has seen it. Anything else is now done with.
        alert["acknowledged"] |= not alert["on_board"]
        return True

    def _is_reminder_due(self, alert: Alert, now_s: float) -> bool:
        sent = alert["reminders"]
        if alert["acknowledged"] or (sent and alert["over_utc_s"] is not None):
            return False
        return now_s >= alert["told_utc_s"] + min(2**sent, _LONGEST_WAIT) * self._remind_s

    def open(self) -> list[OpenAlert]:
        """Return the alerts that are active, or that nobody has acknowledged."""
        return [
            {
                "cage": each["cage"],
                "kind": each["kind"],
                "text": f"{each['label']}: {each['text']}",
                "since": datetime.fromtimestamp(each["raised_utc_s"], UTC).isoformat(
                    "T", "seconds"
                ),
                "active": each["over_utc_s"] is None,
                "acknowledged": each["acknowledged"],
            }
            for each in self._alerts.values()
            if each["over_utc_s"] is None or not each["acknowledged"]
        ]


def _can_be_forgotten(alert: Alert, now_s: float) -> bool:
    over_s = alert["over_utc_s"]
    is_dealt_with = alert["acknowledged"] or alert["reminders"] > 0
    return over_s is not None and is_dealt_with and now_s - over_s > _UNSTEADY_WITHIN_S
