"""The report's figures of what the stimuli hit."""

import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import somnode
from rigs import FIXTURES, Bench, acting
from somnode.analysis import hit_measures, hits, loading
from somnode.analysis.options import options_of
from somnode.formats import raw
from somnode.report import figures, layout
from somnode.simulation.behaviour import Mode

# A timer gives a stimulus at the end of each of these.
HIT = [Mode.NREM, Mode.REM, Mode.ACTIVE, Mode.REM]
TRUE_STAGES = ["NREM", "REM", "Wake", "REM"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds a log, and a card. Its baseline has Wake and NREM, and no REM."""
    folder = tmp_path_factory.mktemp("hits")
    (folder / "card").mkdir()
    with closing(Bench(folder)) as bench:
        timer = acting("trigger = { every = '30s' }", stages=(), duration="125s")
        bench.start(FIXTURES / "v1/mouse.template", 'name = "base"\nduration = "2min"', timer)
        bench.wait(50, Mode.ACTIVE)
        bench.jump(10)
        bench.wait(60, Mode.NREM)
        for mode in HIT:
            bench.wait(30, mode)
        bench.finish()
        bench.log()
    return folder


def cage_from(folder, tmp_path, source):
    path = shutil.copy(next(folder.glob("logs/*.somlog")), tmp_path)
    if source == "card":
        shutil.copytree(folder / "card/somnode", tmp_path / "somnode")
    elif source == "recording":
        raw.convert(raw.raw_files(folder / "card"), tmp_path)
    log = somnode.read_log(path)
    log = replace(log, snippets=[]) if source == "levels" else log
    return next(loading.cages_of(log, options_of({}), next(tmp_path.glob("*.somlog"))))


def texts_of(figure):
    return " ".join(each.get_text() for each in figure.findobj(lambda x: hasattr(x, "get_text")))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("log", "from the signal in its log"),
        ("card", "from the card's raw files"),
        ("recording", "_raw.edf"),
        ("levels", "band powers, since there is no raw signal"),
    ],
)
def test_each_hit_lies_nearest_its_true_state_whatever_the_source(folder, tmp_path, source, words):
    cage = cage_from(folder, tmp_path, source)
    sample = hits.sample_of(cage)
    usual = hit_measures.usual_states(cage, cage.log, sample)
    assert usual["REM"].origin == hit_measures.TEMPLATE
    centres = np.array([each.levels_db[:, :5].mean(axis=0) for each in usual.values()])
    before = hit_measures.before_hits(cage, cage.log, sample).levels_db[:, :5]
    nearest = np.linalg.norm(before[:, None] - centres, axis=2).argmin(axis=1)
    assert [list(usual)[each] for each in nearest] == TRUE_STAGES
    assert words in texts_of(figures.draw_for_cage("hits", cage))
    assert "REM from the template" in texts_of(figures.draw_for_cage("hit_spectra", cage))


@pytest.mark.parametrize("source", ["card", "recording"])
def test_raw_signal_gives_the_snippets_that_the_board_logged(folder, tmp_path, source):
    cage = cage_from(folder, tmp_path, source)
    for hit, logged in zip(hits.sample_of(cage).hits, cage.log.snippets, strict=True):
        assert hit.snippet is not logged
        assert hit.snippet.masked.tolist() == logged.masked.tolist()
        assert abs(hit.snippet.signal - logged.signal).max() < np.ptp(logged.signal) / 200
        assert hits.emg_before_db(hit.snippet) == pytest.approx(hits.emg_before_db(logged), abs=0.7)


def test_another_runs_raw_files_are_not_used(folder, tmp_path):
    shutil.copy(FIXTURES / "v1/12345678-1-0001.somraw", tmp_path)
    assert hits.sample_of(cage_from(folder, tmp_path, "log")).source is None


def test_a_recording_that_is_out_of_step_gives_way_to_the_logged_snippets(folder, tmp_path):
    cage = cage_from(folder, tmp_path, "recording")
    cage.signal.offset_s += 2
    sample = hits.sample_of(cage)
    assert (sample.source, [each.snippet for each in sample.hits]) == (None, cage.log.snippets)


def test_the_report_shows_the_hits_with_their_time_stage_and_scale(folder, tmp_path):
    cage = cage_from(folder, tmp_path, "log")
    words, first = texts_of(figures.draw_for_cage("hits", cage)), cage.events_of("stimulus")[0]
    assert f"1.  {cage.calendar.readings(np.array([first.time_s]))[0]}" in words
    assert f"{first.details['stage']} {100 * first.details['confidence']:.0f} %" in words
    assert all(each in words for each in ("1 s", " counts", "10 dB", "Masked"))
    somnode.write_report(cage.file, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert 'alt="The signal around an even sample' in page
    assert 'alt="The spectrum before stimuli' in page


def test_a_cage_with_no_stimulus_has_no_figures_of_hits(folder):
    log = somnode.read_log(next(folder.glob("logs/*.somlog")))
    (cage,) = loading.cages_of(log, options_of({"end": "100s"}))
    assert [figures.draw_for_cage(name, cage) for name in ("hits", "hit_spectra")] == [None] * 2


def test_the_timeline_says_when_only_a_sample_of_band_powers_was_kept():
    (cage,) = loading.cages_of(somnode.read_log(FIXTURES / "v1/run.somlog"), options_of({}))
    assert "Logged for" not in texts_of(figures.draw_for_cage("timeline", cage))
    epochs = np.arange(21600)
    values = np.where(epochs % 900 < 90, 0.5, np.nan)
    columns = dict.fromkeys(cage.hypnogram.columns, values)
    day = somnode.Hypnogram(4.0 * epochs, np.full(21600, 4.0), np.ones(21600, np.uint8), columns)
    cage = replace(cage, hypnogram=day, stop_s=86400.0)
    assert "Logged for 10 % of the time" in texts_of(figures.draw_for_cage("timeline", cage))
    assert 20 <= len(layout.measured_columns_of(cage)) <= 30
