"""The messages that a monitor sends. All the news of one kind from one poll goes in one."""

from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Literal, TypedDict

from somnode.model.messages import reword
from somnode.model.study_results import StudyResult
from somnode.report.vocabulary import report_words
from somnode.study.monitoring.alerts import Announcement, News
from somnode.support import wording

Severity = Literal["info", "success", "warning", "failure"]

_HEADINGS: dict[News, tuple[str, Severity]] = {
    "alert": ("ALERT", "failure"),
    "reminder": ("REMINDER", "warning"),
    "cleared": ("CLEARED", "success"),
}
_MOST_NAMED = 4
_HOW_TO_ACKNOWLEDGE = 'To end the reminders, use the command "somnode acknowledge", or the app.'


class Letter(TypedDict):
    """One message, in plain text."""

    title: str
    body: str
    severity: Severity


def local_time(utc_s: float, zone: tzinfo | None) -> str:
    """Return a time as the lab's clock has it."""
    return f"{datetime.fromtimestamp(utc_s).astimezone(zone):%a %Y-%m-%d %H:%M}"


def line_of(said: Announcement, zone: tzinfo | None) -> str:
    """Return one announcement as a paragraph."""
    alert = said.alert
    if said.news == "alert":
        return f"{alert['label']}: {alert['text']}"
    since = local_time(alert["raised_utc_s"], zone)
    if said.news == "cleared":
        what = alert["text"].partition(". ")[0].removesuffix(".")
        return f'{alert["label"]}: The alert of {since} has cleared. It was: "{what}."'
    return f"{alert['label']}: Nobody has acknowledged the alert of {since}. {alert['text']}"


def letters_of(
    experiment: str, said: list[Announcement], now_s: float, zone: tzinfo | None
) -> Iterator[Letter]:
    """Yield a message for each kind of news. It gives its own time, since it may arrive late."""
    for news, (heading, severity) in _HEADINGS.items():
        if own := [each for each in said if each.news == news]:
            labels = list(dict.fromkeys(each.alert["label"] for each in own))
            where = wording.count(len(labels), "cage")
            if len(labels) <= _MOST_NAMED:
                where = "; ".join(labels)
            footer = f'Experiment "{experiment}", {local_time(now_s, zone)}.'
            if news != "cleared":
                footer += f" {_HOW_TO_ACKNOWLEDGE}"
            body = "\n\n".join([*(line_of(each, zone) for each in own), footer])
            yield {"title": f"somnode {heading}: {where}", "body": body, "severity": severity}


def end_letter(result: StudyResult) -> Letter:
    """Return the message that says that a study is over."""
    problems = [f"Cage {x['cage']}: " + x["problem"] for x in result["cages"] if x["problem"]]
    lines = [f"The runs have ended. The report is {result['report']}", *problems]
    return {
        "title": f"somnode has finished: {result['name']}",
        "body": "\n\n".join(reword(lines, report_words)),
        "severity": "warning" if problems else "success",
    }
