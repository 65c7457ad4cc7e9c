"""Telling an animal on a piezo sensor from machines. Every signal here is simulated."""

from array import array

import numpy as np
import pytest

from firmware.test_headroom import guarded  # noqa: F401
from rigs import acting, details, events, times
from somnode.formats import piezo_presets
from somnode.methods.piezo import steps
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode.simulation.piezo_sensor import EMPTY, PiezoSensor, Room
from somnode.simulation.vibration import Knocks, Machine
from somnode_firmware.scorers.piezo import columns
from somnode_firmware.scorers.piezo.features import PiezoFeatures
from somnode_protocol.stages import ARTIFACT, NREM, REM

MODEL = piezo_presets.model_of("mouse")
SHAKEN = {
    "weak": (Machine(2.6, 0.3),),
    "strong, with harmonics": (Machine(1.4, 10, (0.6, 0.3)),),
    "beating": (Machine(3), Machine(3.1, 0.7)),
    "cycling": (Machine(2.2, 2, cycle_s=25),),
    "wandering": (Machine(3.4, speed_wander=0.005, strength_wander=0.2),),
    "noisy": (Machine(4.1, noise=0.5),),
    "bumped": (Machine(2.9), Knocks(40)),
}


def rows_of(samples, counts_a_breath=200):
    counts = (counts_a_breath * samples).clip(-32768, 32767).astype(np.int16)
    features = PiezoFeatures(MODEL["breath_bins"], len(counts) // 128)
    made = features.process(array("h", counts.tobytes()), 0, 1, len(counts) // 128, 0)
    rows = np.frombuffer(features.rows, np.int32).reshape(-1, columns.STRIDE)
    return steps.decide(rows[:made], MODEL)


def stages_of(samples):
    return rows_of(samples)[:, columns.STAGE]


@pytest.mark.parametrize("name", SHAKEN)
def test_a_machine_is_not_taken_for_an_animal_that_has_gone(name):
    modes = np.repeat([Mode.ACTIVE, Mode.NREM, EMPTY], [120, 240, 1200])
    stages = stages_of(PiezoSensor(room=Room(vibrations=SHAKEN[name])).render(modes))[90:]
    assert np.isin(stages, (NREM, REM)).sum() <= 55
    assert set(stages[90:]) == {ARTIFACT}


@pytest.mark.parametrize("name", SHAKEN)
def test_a_cage_that_machines_shake_from_the_start_is_absent_within_three_minutes(name):
    stages = stages_of(PiezoSensor(room=Room(vibrations=SHAKEN[name])).render(np.full(1200, EMPTY)))
    assert not np.isin(stages, (NREM, REM)).any()
    assert set(stages[90:]) == {ARTIFACT}


@pytest.mark.parametrize("name", [*SHAKEN, "at its own rate"])
def test_an_animal_that_sleeps_beside_a_machine_stays_present(name):
    shaken = SHAKEN.get(name, (Machine(PiezoSensor().breath_hz, 2),))
    rows = rows_of(PiezoSensor(room=Room(vibrations=shaken)).render(np.full(2400, Mode.NREM)))
    assert set(rows[60:, columns.PRESENCE]) == {columns.PRESENT}


@pytest.mark.parametrize(("share", "period_s"), [(0.02, 30), (0.04, 60), (0.1, 120)])
def test_a_very_regular_breather_stays_asleep(share, period_s):
    seconds = np.arange(256 * 1200) / 256
    hz = 2.7 * (1 + share * np.sin(2 * np.pi * seconds / period_s))
    samples = np.sin(2 * np.pi * np.cumsum(hz) / 256) + PiezoSensor().render(np.full(2400, EMPTY))
    assert np.isin(stages_of(samples)[45:], (NREM, REM)).all()


@pytest.mark.parametrize(
    ("trigger", "mask_ms"), [("timer", 900), ("timer", 0), ("state", 900), ("state", 0)]
)
def test_a_board_stops_and_alarms_when_a_machine_is_all_that_is_left(make_bench, trigger, mask_ms):
    bench = make_bench(Animal())
    stimulus = f'type = "solenoid", mask_ms = {mask_ms}'
    phase = acting(stimulus=stimulus)
    if trigger == "timer":
        phase = acting('trigger = { every = "4s" }', stages=(), stimulus=stimulus)
    bench.start("piezo-mouse", phase, limits="stimuli_per_hour = 900")
    bench.source._piezo_sensor.room = Room(vibrations=(Machine(3.2, 1, (0.3,)),))
    bench.wait(240)
    bench.source.present = False
    bench.wait(400)
    log = bench.log()
    assert 200 < max(times(log)) <= 240 + 120
    (alarm,) = (each for each in events(log, "alarm") if each.details["alarm"] == "no_animal")
    assert 240 < alarm.time_s <= 240 + 180
    assert "no_animal" in bench.run_status()["alarms"]
    assert trigger == "state" or "no_animal" in details(log, "withheld", "reason")


@pytest.mark.usefixtures("guarded")
@pytest.mark.parametrize("signal", ["0.75 Hz", "5.5 Hz", "random rails", "silence, then rails"])
def test_no_input_overflows_the_search_for_an_animal(signal):
    seconds = np.arange(128 * 36) / 256
    if signal.endswith("Hz"):  # which turns over, so that its phase is as wrong as it can be
        values = np.sin(2 * np.pi * float(signal[:-3]) * seconds) * np.where(seconds < 14, 1, -1)
    else:
        values = np.random.default_rng(0).normal(size=seconds.size)
    values = np.sign(values) * np.where(signal.startswith("silence") & (seconds < 14), 20, 32000)
    values[::128] = 0  # or a stretch at one rail would be flat
    features = PiezoFeatures([4, 44], 36)
    features.process(array("h", values.astype(np.int16).tobytes()), 0, 1, 36, 0)
    # An array("h") refuses what does not fit, and viper would read a negative value as unsigned.
    assert min(features._history) >= 0
    assert features._signs[0] == 27  # long enough for the rhythms to be scored
