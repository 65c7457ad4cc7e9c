"""Whatever settings a board accepts, and whatever it then sees, it keeps the safety rules.

The scorer's output is scripted. Everything after it is the real firmware, watched at its outputs.
"""

import hashlib
import random
from dataclasses import dataclass

import cbor2
import numpy as np
import pytest

import somnode
from rigs import events
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import decision
from somnode_protocol import envelope, limits, stages

START_UTC_MS = 1_800_000_000_000
SILENCE = np.zeros((128, 2), np.int16)


def edgy(rng, least, most):
    return rng.choice([least, most, rng.randint(least, most), min(most, least + rng.randint(0, 9))])


def some(rng, share, **options):
    return {key: value for key, value in options.items() if rng.random() < share}


def any_level(rng, kind):
    level = {"angle_deg": edgy(rng, 1, limits.ANGLE_DEG)} if kind == "servo" else {}
    if kind == "servo" and rng.random() < 0.5:
        steps = [[edgy(rng, 1, 50), rng.randint(0, 200), rng.randint(0, 200)] for _ in range(6)]
        return level | {"steps": b"".join(map(bytes, steps))} | some(rng, 0.5, irregular=True)
    return level | {"pulse_ms": edgy(rng, 1, limits.PULSE_MS)}


def any_stimulus(rng):
    kind = rng.choice(["solenoid", "servo", "ttl", "ttl"])
    if kind == "ttl" and rng.random() < 0.6:
        period_ms = rng.choice([10, 50, 1000])
        train = {"period_us": 1000 * period_ms, "pulses": edgy(rng, 2, 60000 // period_ms)}
        return {"type": kind, "pulse_ms": edgy(rng, 1, period_ms // 2), "train": train}
    levels = [any_level(rng, kind) for _ in range(edgy(rng, 1, limits.LEVELS - 1))]
    ladder = {"within_s": edgy(rng, 1, 60), "relax_s": edgy(rng, 1, 60), "levels": levels}
    extras = some(rng, 0.5, mask_ms=edgy(rng, 0, 5000), escalate=ladder)
    return {"type": kind} | any_level(rng, kind) | extras


def any_phase(rng):
    phase = {"name": "p", "duration_s": rng.choice([1, 200, 1500, 2500])}
    if rng.random() < 0.15:
        return phase
    trigger = {"refractory_s": edgy(rng, 1, 10), "min_confidence_percent": rng.choice([0, 0, 80])}
    trigger |= some(rng, 0.2, min_time_s=edgy(rng, 1, 30), rem_after_sleep_s=edgy(rng, 1, 30))
    control = some(rng, 0.12, sham=True, skip_percent=edgy(rng, 1, 99), delay_s=edgy(rng, 1, 20))
    source = rng.choice(["state", "state", "state", "timer", "partner"])
    trigger |= {"every_s": edgy(rng, 2, 20)} if source == "timer" else {}
    control |= {"yoked_to": "other"} if source == "partner" else {}
    daily = {"clock_s": 8 * 3600 + rng.randint(0, 999), "duration_s": rng.randint(1, 3000)}
    phase |= some(rng, 0.15, quota_s=edgy(rng, 1, 100), daily=daily)
    if source == "state" or "quota_s" in phase or "delay_s" in control or rng.random() < 0.5:
        phase["deprive"] = rng.sample(["NREM", "REM", "deep NREM"], rng.randint(1, 3))
    return phase | {"stimulus": any_stimulus(rng), "trigger": trigger, "control": control}


def any_settings(rng):
    welfare = {
        "stimuli_per_hour": rng.choice([1, 20, 100, limits.STIMULI_PER_HOUR]),
        "duty_percent": edgy(rng, 1, limits.DUTY_PERCENT),
        "unanswered": edgy(rng, 1, limits.UNANSWERED),
        "pause_s": edgy(rng, limits.LEAST_PAUSE_S, 300),
    }
    phases = [any_phase(rng) for _ in range(rng.randint(2, 4))]
    offsets = [[START_UTC_MS // 1000 + 1, 0]]
    return {"experiment": "e", "cage": "c", "limits": welfare, "utc_offsets": offsets} | {
        "phases": phases
    }


@dataclass
class Given:
    tick: int
    stage: int
    pulse_ms: int
    on_ms: int
    period_ms: int = 0


class Watcher:
    """Plays a random sequence of states, resets and gaps, and notes all that the outputs do."""

    def __init__(self, bench, rng, monkeypatch):
        self.bench, self.rng, self.given, self.script = bench, rng, [], {}
        self.tick, self.stage, self.lost = 0, stages.WAKE, set()
        monkeypatch.setattr(Pipeline, "process", lambda pipeline, *_: self._decide(pipeline))
        self._attach()

    def _decide(self, pipeline):
        pipeline._masked = 0
        pipeline.decisions[decision.STAGE] = self.stage
        for column in (decision.CHANCE_NREM, decision.CHANCE_REM, decision.CHANCE_DEEP):
            pipeline.decisions[column] = self.rng.choice([55, 100, 100])
        return 0

    def _attach(self):
        outputs = self.bench.rig.runtime.hardware.outputs
        outputs.give = lambda kind, ms, angle: kind == "sync" or self._note(ms, ms)
        outputs.play = lambda kind, steps, *_: self._note(
            10 * max(steps[::3]), 10 * sum(steps[::3])
        )
        outputs.train = lambda kind, ms, period_us, n: self._note(ms, ms * n, period_us // 1000)
        outputs.cut = self._cut

    def _note(self, *lengths_ms):
        self.given.append(Given(self.tick, self.stage, *lengths_ms))

    def _cut(self, kind):
        last = self.given[-1]
        pulses = 1 + (self.tick - last.tick) * 500 // last.period_ms
        last.on_ms = min(last.on_ms, pulses * last.pulse_ms)

    def _live(self, ticks):
        runtime = self.bench.rig.runtime
        for _ in range(ticks):
            self.tick += 1
            self.script[self.tick] = self.stage
            runtime.edges += self.rng.choice([1, 2, 8, 9, 40]) * (self.rng.random() < 0.2)
            runtime.step(SILENCE, 0, False, b"")

    def play(self, until_tick):
        rng = self.rng
        while self.tick < until_tick:
            self.stage = rng.choice([1, 1, 1, 2, 2, 2, 3, 3, stages.ARTIFACT])
            self._live(rng.choice([1, 3, 25, 25, 60, 60, 400]))
            luck = rng.random()
            if luck < 0.02:
                self.bench.rig.runtime.step(None, missed := rng.randint(1, 200), False, b"")
                self.tick += missed
            elif luck < 0.05:
                self.bench.cut_power()
                self._attach()
                self.tick += -self.tick % 8 + 8 * rng.randint(1, 5)
                self.lost.update(range(self.tick + 1, self.tick + 41))
                self._live(40)
                self.bench.board.request("clock", utc_ms=START_UTC_MS + 500 * self.tick)


@pytest.mark.parametrize("seed", range(120))
def test_no_safety_rule_is_broken(bench, template, monkeypatch, seed):
    rng = random.Random(seed)
    settings = any_settings(rng)
    body = {"settings": settings, "template": somnode.read_template(template).data}
    sealed = envelope.SETUP.seal(cbor2.dumps(body))
    bench.board.request("upload_begin", size=len(sealed), sha256=hashlib.sha256(sealed).digest())
    for at in range(0, len(sealed), 2048):
        bench.board.request("upload_chunk", offset=at, data=sealed[at : at + 2048])
    bench.board.request("upload_commit")
    bench.board.request("clock", utc_ms=START_UTC_MS)
    bench.board.request("start")
    ends = 2 * np.cumsum([phase["duration_s"] for phase in settings["phases"]])
    watcher = Watcher(bench, rng, monkeypatch)
    watcher.play(ends[-1] + 100)

    given, welfare = watcher.given, settings["limits"]
    ticks = np.array([each.tick for each in given], int)
    logged = events(bench.log(), "stimulus")
    assert bench.run_status()["ended"] == "finished"
    assert [2 * event.time_s for event in logged] == ticks.tolist()
    assert not watcher.lost & set(ticks)
    in_hour = np.searchsorted(ticks, ticks + 7200) - np.arange(len(ticks))
    assert in_hour.max(initial=0) <= welfare["stimuli_per_hour"]
    unanswered = 0
    for each, event, before in zip(given, logged, [None, *given], strict=False):
        phase = settings["phases"][np.searchsorted(ends, each.tick, side="right")]
        assert "stimulus" in phase
        assert "sham" not in phase["control"]
        assert each.pulse_ms <= limits.PULSE_MS
        if event.details["cause"] == "state":
            assert stages.NAMES[each.stage] in " ".join(phase["deprive"])
        if before:
            assert 100 * before.on_ms <= welfare["duty_percent"] * 500 * (each.tick - before.tick)
        since = range(before.tick if before else 0, each.tick + 1)
        woke = any(watcher.script.get(tick) == stages.WAKE for tick in since)
        unanswered = 1 if woke else unanswered + 1
        assert unanswered <= welfare["unanswered"] + 1
