"""An alarm stays until a person acknowledges it, and every account of the run mentions it."""

import html
import json

import numpy as np
import pytest

import somnode
from rigs import WATCH, deprive, details
from somnode.support import wording
from somnode_firmware.control import panel

BAD_SIGNAL = wording.ALARMS["bad_signal"]


@pytest.fixture
def troubled(bench, template):
    """A run whose signal was flat for 90 s, and is valid again."""
    bench.start(template, deprive())
    bench.wait(30)
    bench.source.fault = np.zeros((128, 2), np.int16)
    bench.wait(90)
    bench.source.fault = None
    bench.wait(120)
    assert bench.run_status()["alarms"] == []
    return bench


def test_an_alarm_outlasts_its_cause_the_run_and_a_reset(troubled, command):
    for step in (lambda: None, troubled.board.stop, troubled.cut_power):
        step()
        assert BAD_SIGNAL in command(troubled, "status", "--check", code=3)
        assert troubled.rig.runtime.hardware.station.panel.pattern() == panel.FAULT
    assert BAD_SIGNAL in command(troubled, "status")
    assert f"Acknowledged: {BAD_SIGNAL}" in command(troubled, "acknowledge")
    troubled.cut_power()
    assert "ALARM" not in command(troubled, "status", "--check")
    assert details(troubled.log(), "acknowledge", "alarms") == [["bad_signal"]]


def test_an_alarm_that_is_still_active_fails_the_check_after_it_is_acknowledged(troubled, command):
    troubled.source.fault = np.zeros((128, 2), np.int16)
    troubled.wait(90)
    assert f"Still active: {BAD_SIGNAL}" in command(troubled, "acknowledge")
    command(troubled, "status", "--check", code=3)
    troubled.source.fault = None
    troubled.wait(120)
    command(troubled, "status", "--check")


def test_an_acknowledgement_is_exported_as_an_event(troubled, tmp_path):
    assert troubled.board.acknowledge() == ["bad_signal"]
    troubled.log()
    somnode.export(troubled.folder / "logs", tmp_path)
    rows = [x.split("\t") for x in next(tmp_path.glob("*_events.tsv")).read_text().splitlines()]
    assert [(x[0], x[5]) for x in rows if x[2] == "acknowledge"] == [("240.0", "bad_signal")]


def test_a_silent_board_fails_the_check(bench, command):
    bench.wire.inward = lambda data: b""
    bench.board._link._timeout_s = 0.1
    assert "stopped answering" in command(bench, "status", "--check", code=3)


@pytest.mark.parametrize("has_template", [True, False])
def test_a_clean_run_has_no_problems(bench, template, run, has_template):
    bench.start(template if has_template else None, f'{WATCH}\nduration = "3min"')
    bench.finish()
    bench.log()
    assert json.loads(run("summary", bench.folder / "logs", "--json").stdout)["problems"] == []


def test_every_account_mentions_each_alarm_gap_and_doubtful_clock(
    troubled, make_bench, template, run, tmp_path
):
    clean = make_bench()
    clean.start(template, f'{WATCH}\nduration = "1min"', cage="A0")
    clean.finish()
    clean.board.pull("logs")
    troubled.cut_power()
    troubled.wait(60)
    troubled.board.acknowledge()
    troubled.board.stop()
    troubled.board.pull("logs")
    run("report", "logs", "-o", "r.html")
    page = html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    accounts = [
        run("summary", "logs").stdout,
        " ".join(json.loads(run("summary", "logs", "--json").stdout)["problems"]),
        page[: page.index("<table")],
        page[page.index("<h2>Methods") :],
    ]
    for fact in (BAD_SIGNAL, "1 gap: board reset", "The length of 1 outage is unknown"):
        assert [fact in each for each in accounts] == [True] * 4


def test_an_alarm_outside_the_time_that_is_analysed_is_still_mentioned(troubled):
    problems = somnode.summarise(troubled.log(), start="3min")["problems"]
    assert problems == [f"Alarm outside this time: {BAD_SIGNAL}."]
