"""The signal that a board keeps around a sample of its stimuli."""

from types import SimpleNamespace

import numpy as np
import pytest

from rigs import WATCH, acting, deprive, details, events, times
from signals import Puppet, frames_of
from somnode.formats.log_records import Record
from somnode.formats.log_snippets import decimated, filter_gain, snippets_of
from somnode.simulation.behaviour import Mode
from somnode_firmware.native import int16s, int32s
from somnode_firmware.storage.snippets import Snippets
from somnode_protocol import records

HOUR_TICKS = 7200


class Taped(Puppet):
    """Keeps the frames that it has shown."""

    def __init__(self):
        super().__init__()
        self.tape = []

    def next_tick(self):
        self.tape.append(super().next_tick().copy())
        return self.tape[-1]


def taken(ticks, triggers, frames=None, phase_ticks=None):
    """Return the snippets of one phase, from a part that is handed ticks and triggers directly."""
    found, tick_frames, emg = [], int16s(256), int32s(128)
    log = SimpleNamespace(add=lambda *record: found.append(Record(*record[:2], bytes(record[2]))))
    snippets = Snippets([phase_ticks or ticks], b"\1", True, 1 << 20)
    log.failing = False
    log.flush = log.flush_early = lambda _: snippets.write(log, 1024)
    for tick in range(1, ticks + 1):
        if tick % 120 == 0:
            log.flush(tick)
        if frames is not None:
            np.frombuffer(tick_frames, np.int16)[:] = frames[128 * tick - 128 : 128 * tick].ravel()
        snippets.add(tick, tick_frames, emg, 0)
        if tick in triggers:
            snippets.offer(log, 90)
    log.flush(ticks)
    return snippets_of(found, True)


def test_a_snippet_is_the_signal_around_its_stimulus_with_the_masked_time(
    make_bench, template, runtime
):
    bench = make_bench(Taped(), runtime)
    bench.start(template, deprive(duration="5min"))
    bench.doze(2, Mode.NREM, 20, 20)
    log, signal = bench.log(), decimated(np.concatenate(bench.source.tape)[:, 0] * 1.0)
    assert len(log.snippets) > 3
    for each in log.snippets:
        (stimulus,) = (x for x in events(log, "stimulus") if x.time_s == each.time_s)
        assert each.confidence == stimulus.details["confidence"]
        assert (each.times_s[0], each.masked[12:].tolist()) == (-6, [True] * 2 + [False] * 4)
        true = signal[round(64 * each.start_s) :][: 64 * 9]
        assert abs(each.signal - true).max() < np.ptp(true) / 200
    first = log.snippets[0]
    logged_db = log.hypnogram.columns["emg_db"][int(first.time_s // 4) - 1]
    assert first.emg_db[:96].mean() == pytest.approx(logged_db, abs=3)


def test_snippets_change_no_stimulus_and_no_stage(make_bench, template):
    logs = []
    for keeps in (True, False):
        bench = make_bench()
        bench.start(template, deprive(duration="5min"))
        if not keeps:
            bench.rig.runtime.hardware.node.run.log.snippets = None
        bench.doze(4)
        logs.append(bench.log())
    assert [bool(each.snippets) for each in logs] == [True, False]
    assert times(logs[0]) == times(logs[1])
    assert logs[0].hypnogram.stage == logs[1].hypnogram.stage


def test_sham_triggers_of_a_piezo_cage_have_snippets_with_nothing_masked(bench):
    phase = acting("control = { sham = true }", stages=["Sleep"], duration="5min")
    bench.start(None, phase, cage_lines='input = { piezo = 1 }\ntemplate = "piezo-mouse"')
    bench.wait(60, Mode.ACTIVE)
    bench.doze(2, Mode.NREM, 30, 20)
    log = bench.log()
    assert set(details(log, "withheld", "reason")) == {"sham"}
    assert [each.time_s for each in log.snippets] == times(log, "withheld")
    assert (log.snippets[0].emg_db, log.snippets[0].masked.any()) == (None, False)


def test_no_snippet_spans_a_gap_or_a_power_cut(bench, template):
    bench.start(
        template,
        f'{WATCH}\nduration = "30s"',
        acting("trigger = { every = '20s' }", stages=(), duration="5min"),
    )
    bench.wait(51)
    bench.jump(1)  # within the 3 s after the first stimulus
    bench.wait(39)
    bench.cut_power()  # within those after the third, while the second's waits for its block
    bench.tell_time(100)
    bench.wait(25)
    log = bench.log()
    assert (times(log), [each.time_s for each in log.snippets]) == ([50, 70, 90, 110], [70, 110])


def test_the_sample_covers_the_phase_and_has_its_share_of_stimuli_that_repeat_another():
    rng, ticks = np.random.default_rng(0), 6 * HOUR_TICKS
    firsts = np.arange(100, ticks, 400) + rng.integers(0, 200, ticks // 400)
    repeats = {first + 8 * k for first in firsts.tolist() for k in range(1, rng.integers(1, 8))}
    chosen = np.array([2 * each.time_s for each in taken(ticks, {*firsts.tolist(), *repeats})])
    assert 40 <= len(chosen) <= 48
    assert np.histogram(chosen, 6, (0, ticks))[0].min() >= 5
    share = len(repeats) / (len(repeats) + len(firsts))
    assert np.isin(chosen, list(repeats)).mean() == pytest.approx(share, abs=0.15)


@pytest.mark.parametrize(("hz", "gain"), [(8, 0.914), (50, 0), (60, 0)])
def test_a_snippet_keeps_theta_and_loses_the_mains_at_full_scale(hz, gain):
    frames = frames_of(32767 * np.sin(2 * np.pi * hz * np.arange(128 * 30) / 256))
    (snippet,) = taken(30, {20}, frames, 100)
    assert np.sqrt(2) * snippet.signal.std() / 32767 == pytest.approx(gain, abs=0.005)
    assert filter_gain(np.array([hz])) == pytest.approx(gain, abs=0.005)


@pytest.mark.parametrize(
    "payload", [b"", b"\0\6\0", bytes([43, 6, 0]) + bytes(43 * 6), bytes([43, 0, 0, 1])]
)
def test_a_snippet_that_makes_no_sense_is_left_out(payload):
    assert snippets_of([Record(records.SNIPPET, 100, payload)], True) == []
