"""A log against other clocks: another system's record of the sync pulses, and UTC."""

import csv
import json
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

import somnode
from rigs import FIXTURES, WATCH, Bench, acting, times
from somnode.model.sample_clock import fit_clock
from somnode.study.align import align
from wordings import refused

OFFSET_S, FAST = 123.456, 80e-6


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """The power is off from 20 min for a time that the log has 2 s too short."""
    bench = Bench(tmp_path_factory.mktemp("synced"))
    top, at = 'sync = { every = "20s" }', "2027-01-16T00:00Z"  # the start seeds the intervals
    bench.start(FIXTURES / "v1/mouse.template", acting(), top=top, at=at)
    bench.doze(40)
    bench.log()
    bench.cut_power()
    bench.tell_time(1500)
    bench.doze(20)
    bench.log()
    return next((bench.folder / "logs").iterdir())


def on_other_clock(logged_s):
    logged_s = np.array(logged_s)
    return OFFSET_S + logged_s / (1 + FAST) + 2 * (logged_s > 1300)


def pulses_s(log):
    return on_other_clock(times(somnode.read_log(log), "sync"))


def table(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def aligned(run, log, other, *options):
    return json.loads(run("align", log, other, *options, "--json").stdout)


def test_intervals_are_random_within_half_the_mean(log):
    intervals_s = np.diff([each for each in times(somnode.read_log(log), "sync") if each < 1200])
    assert 10 <= intervals_s.min() < 13 < 27 < intervals_s.max() <= 30


def test_stimuli_move_to_the_other_clock_despite_lost_and_false_pulses(run, log, tmp_path):
    rng = np.random.default_rng(0)
    kept_s = pulses_s(log)[5:][np.arange(len(pulses_s(log)) - 5) % 7 != 3]
    seen_s = np.sort([*kept_s + rng.normal(0, 0.0005, len(kept_s)), 400.123, 900.321, 5000])
    np.savetxt(tmp_path / "video.txt", seen_s)
    result = aligned(run, log, "video.txt", "-o", "out")
    assert (result["stretches"], result["matched"]) == (2, len(kept_s))
    assert result["offset_s"] == pytest.approx(OFFSET_S, abs=0.003)
    assert result["drift_ppm"] == pytest.approx(80, abs=2)
    stages, events = result["paths"]
    moved_s = [float(row["onset"]) for row in table(events) if row["event"] == "stimulus"]
    assert moved_s == pytest.approx(on_other_clock(times(somnode.read_log(log))), abs=0.003)
    assert somnode.read_hypnogram(stages).onset[-1] == pytest.approx(
        on_other_clock(2096), abs=0.003
    )


def test_python_aligns_as_the_command_does(run, log, tmp_path):
    np.savetxt(tmp_path / "p.txt", pulses_s(log))
    by_command = aligned(run, log, "p.txt", "-o", "command")
    assert align(log.parent, "p.txt") == by_command | {"paths": []}
    result = align(str(log), "p.txt", "python")
    written = [Path(each).read_bytes() for each in result["paths"]]
    assert written == [Path(each).read_bytes() for each in by_command["paths"]]
    assert len(written) == 2


def test_python_names_the_column_of_pulses_by_channel(log, tmp_path):
    columns = np.column_stack([np.arange(len(pulses_s(log))), pulses_s(log)])
    np.savetxt(path := tmp_path / "p.csv", columns, delimiter=",", header="n,when", comments="")
    with refused("column of seconds with --channel"):
        align(log, path)
    assert align(log, path, channel="when")["offset_s"] == pytest.approx(OFFSET_S, abs=0.001)


@pytest.mark.parametrize("at_s", [300, 700])
@pytest.mark.parametrize("step_s", [3, -0.5, 400])
def test_a_step_in_the_other_clock_is_followed_with_a_notice(run, log, tmp_path, step_s, at_s):
    np.savetxt(tmp_path / "p.txt", pulses_s(log) + step_s * (pulses_s(log) > on_other_clock(at_s)))
    result = run("align", log, "p.txt", "-o", "out", "--json")
    assert f"steps by {step_s:+.2f} s" in result.stderr
    events = table(json.loads(result.stdout)["paths"][1])
    moved_s = np.array([float(row["onset"]) for row in events if row["event"] == "stimulus"])
    logged_s = np.array(times(somnode.read_log(log)))
    errors_s = moved_s - on_other_clock(logged_s) - step_s * (logged_s > at_s)
    assert abs(errors_s[abs(logged_s - at_s) > 30]).max() < 0.003


def test_a_step_too_near_the_end_to_follow_gives_a_notice(run, log, tmp_path):
    seen_s = pulses_s(log)
    seen_s[-4:] += 3
    np.savetxt(tmp_path / "p.txt", seen_s)
    assert "Times there may be wrong" in run("align", log, "p.txt").stderr


def test_both_edges_of_each_pulse_on_a_video_clock_will_do(run, log, tmp_path):
    np.savetxt(tmp_path / "p.txt", np.add.outer(pulses_s(log) / 1.001, [0, 0.05]).ravel())
    result = aligned(run, log, "p.txt")
    assert result["matched"] == result["logged"] == result["recorded"]
    assert result["drift_ppm"] == pytest.approx(1080, abs=1)


@pytest.mark.parametrize("sign", [1, -1])
def test_pulses_are_found_on_a_channel_of_an_edf(run, log, tmp_path, sign):
    rng, line = np.random.default_rng(1), np.zeros(2300 * 500)
    for at in np.ceil(500 * pulses_s(log)).astype(int):
        line[at : at + 25] = 3.3 * sign
    signals = [
        edfio.EdfSignal(values + rng.normal(0, 0.05, len(line)), 500, label=label)
        for values, label in ((0 * line, "EEG"), (line, "TTL in"))
    ]
    edfio.Edf(signals).write(tmp_path / "other.edf")
    result = aligned(run, log, "other.edf")
    assert result["matched"] == result["logged"] == result["recorded"]
    assert result["offset_s"] == pytest.approx(OFFSET_S, abs=0.002)


@pytest.mark.parametrize(
    ("head", "row", "options"),
    [
        ("Exported pulses\r\n\r\nn;Time (s)", "{n};{comma}", []),
        ("frame,when", "{n},{point}", ["--channel", "WHEN"]),
        ("", "{comma}", []),
    ],
)
def test_a_table_of_times_may_come_from_a_spreadsheet(run, log, tmp_path, head, row, options):
    points = (f"{each:.4f}" for each in pulses_s(log))
    rows = (row.format(n=n, point=t, comma=t.replace(".", ",")) for n, t in enumerate(points))
    (tmp_path / "p.csv").write_bytes("\r\n".join([head, *rows]).encode("utf-16"))
    assert aligned(run, log, "p.csv", *options)["offset_s"] == pytest.approx(OFFSET_S, abs=0.001)


@pytest.mark.parametrize("seed", range(5))
def test_another_runs_pulses_are_refused(run, log, tmp_path, seed):
    np.savetxt(tmp_path / "p.txt", np.random.default_rng(seed).integers(20, 61, 3000).cumsum() / 2)
    assert "do not match" in run("align", log, "p.txt", code=1).stderr


def test_drift_is_corrected_from_the_pairs_though_one_is_wrong(bench, run):
    bench.start(None, WATCH, at="2027-01-15T00:00Z")
    for hour in (1, 2, 3):
        bench.wait(3600)
        bench.tell_time(3600 * hour / (1 + FAST) + 3600 * (hour == 2))
    bench.board.stop()
    assert fit_clock(bench.log()).drift_ppm == pytest.approx(80, abs=0.2)
    events = json.loads(run("export", bench.folder / "logs", "--json").stdout)["paths"][1]
    (end,) = (row for row in table(events) if row["event"] == "end")
    elapsed_s = datetime.fromisoformat(end["utc"]).timestamp() - bench.start_utc_ms / 1000
    assert (end["onset"], elapsed_s) == ("10800.0", pytest.approx(10800 / (1 + FAST), abs=0.002))
