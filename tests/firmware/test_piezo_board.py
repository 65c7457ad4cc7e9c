"""A board with piezo sensors. Every signal here is simulated."""

import json
from dataclasses import replace

import numpy as np
import pytest

import chips
import somnode
from rigs import FIXTURES, WATCH, acting, details, events, secondary_cages, times, write_experiment
from signals import Puppet, truth_of
from somnode.board.client import download_setup
from somnode.board.link import BoardRefusal
from somnode.experiment.file import read_experiment
from somnode.experiment.setup import make_setup
from somnode.formats import raw
from somnode.formats.log import parse_log
from somnode.report.methods_text import methods_of
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode.support import wording
from somnode_protocol.blocks import valid_blocks
from worked import cage_of

PRESET = "piezo-mouse"
ALONE = "input = { piezo = 1 }"
BESIDE = f'input = {{ eeg = 1, emg = 2, piezo = 3 }}\npiezo_template = "{PRESET}"'
TIMER = acting('trigger = { every = "4s" }', stages=(), duration="2h")


def start_three(bench, *phases):
    lines = f'{ALONE}\ntemplate = "{PRESET}"\n{secondary_cages()}'
    bench.start(None, *phases or [WATCH], cage_lines=lines)


def log_path(bench):
    bench.log()
    return next((bench.folder / "logs").glob("*.somlog"))


def settle(bench):
    bench.wait(20, Mode.ACTIVE)
    bench.wait(40, Mode.NREM)


def test_the_log_is_identical_to_score_on_the_cards_signal(make_bench, tmp_path):
    bench, template = make_bench(Animal()), FIXTURES / "v1/piezo.template"
    (bench.folder / "card").mkdir()
    bench.start(template, WATCH, top="three_state = true", cage_lines=ALONE)
    bench.wait(3600)
    bench.board.stop()
    (edf,) = raw.convert(raw.raw_files(bench.folder / "card"), tmp_path)
    logged, scored = bench.log().hypnogram, somnode.score(edf, template, three_state=True)
    assert {"Wake", "NREM", "REM"} <= set(logged.stage)
    assert bench.log().floor.steps.stage.tolist() == scored.codes.tolist() == logged.codes.tolist()
    for name in ("statistic", "breath_rate_hz", "activity", "confidence"):
        assert np.array_equal(logged.columns[name], scored.columns[name], equal_nan=True)


def test_micropython_decides_as_cpython_does_and_allocates_nothing(make_bench, runtime):
    logs = []
    for name, options in (
        ("cpython", {}),
        (runtime, {"lock_heap": True} if runtime != "cpython" else {}),
    ):
        bench = make_bench(Puppet(), name, **options)
        bench.start(PRESET, acting(), cage_lines=ALONE)
        bench.doze(4, asleep_s=30)
        logs.append(bench.log())
    assert times(logs[0]) == times(logs[1]) != []
    assert np.array_equal(*(each.floor.steps.statistic for each in logs))
    assert np.array_equal(*(each.floor.features for each in logs))


def test_three_sensors_fit_a_micropython_heap_and_the_loop_allocates_nothing(make_bench, runtime):
    bench = make_bench(Puppet(), runtime, **{"lock_heap": True} if runtime != "cpython" else {})
    start_three(bench)
    settle(bench)
    bench.wait(70)
    assert [len(each.hypnogram) for each in bench.log().others] == [65, 65]


def test_sleep_is_deprived_and_waking_is_left_alone(make_bench):
    bench = make_bench(Animal())
    bench.start(PRESET, acting(duration="2h"))
    bench.finish()
    truth, given_s = np.array(bench.source.truth), np.array(times(bench.log()))
    assert (truth != 1).mean() < 0.4 * (np.array(bench.source.undisturbed()) != 1).mean()
    assert (truth[(2 * given_s).astype(int) - 1] != 1).mean() > 0.6
    assert set(bench.log().hypnogram.stage) <= {"n/a", "Wake", "Sleep"}


def test_rem_alone_turns_three_states_on_and_spares_nrem(bench):
    bench.start(PRESET, acting(stages=["REM"]), cage_lines=ALONE)
    settle(bench)
    bench.wait(300)
    bench.wait(60, Mode.REM)
    log = bench.log()
    assert set(details(log, "stimulus", "stage")) == {"REM"}
    assert np.mean(np.array(times(log)) > 360) > 0.5
    assert "REM-like" in " ".join(wording.remarks(somnode.summarise(log)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("stimulus", ['type = "solenoid"', 'type = "servo", pattern = "swing"'])
def test_the_shaking_never_passes_for_waking(make_bench, seed, stimulus):
    bench = make_bench(Animal(seed=seed, wake_probability=0))
    bench.start(PRESET, acting(stimulus=stimulus), limits="unanswered = 5", cage_lines=ALONE)
    bench.source.behaviour.advance = lambda: None
    bench.wait(20)
    bench.source.behaviour.mode = Mode.NREM
    bench.wait(400)
    assert (len(times(bench.log())), bench.run_status()["alarms"]) == (5, ["not_waking"])


def test_a_cage_that_is_empty_from_the_start_is_never_stimulated(make_bench):
    bench = make_bench(Animal())
    bench.source.present = False
    bench.start(PRESET, TIMER, cage_lines=ALONE)
    bench.wait(600)
    log = bench.log()
    assert (times(log), set(details(log, "withheld", "reason"))) == ([], {"no_animal"})
    assert set(log.hypnogram.stage) == {"n/a", "Artifact"}
    assert bench.run_status()["alarms"] == ["no_animal"]
    bench.board.stop()
    bench.board._link.request = _advancing(bench)
    with pytest.raises(somnode.SomnodeError, match="no animal for over 2 min"):
        bench.board.start()


def _advancing(bench):
    request = bench.board._link.request

    def advancing(*arguments, **more):
        bench.wait(10)
        return request(*arguments, **more)

    return advancing


def test_the_boards_own_shaking_does_not_stand_for_an_animal_that_has_gone(make_bench):
    bench = make_bench(Animal())
    bench.start(PRESET, TIMER, limits="stimuli_per_hour = 900", cage_lines=ALONE)
    bench.wait(300)
    bench.source.present = False
    bench.wait(900)
    log = bench.log()
    assert 300 < max(times(log)) <= 300 + 310
    assert "Sleep" not in log.hypnogram.stage[155:]
    bench.source.present = True
    bench.wait(120)
    assert (max(times(bench.log())) > 1200, bench.run_status()["alarms"]) == (True, [])


def test_a_flat_sensor_is_an_artefact_and_refuses_the_button(bench):
    bench.start(PRESET, acting(), cage_lines=ALONE)
    bench.source.fault = np.zeros((128, 3), np.int16)
    bench.wait(90)
    assert (times(bench.log()), set(bench.log().hypnogram.stage)) == ([], {"Artifact"})
    assert bench.board.status()["floors"][0]["flat"]
    assert not bench.rig.runtime.hardware.node.live.signal_is_valid()


def amplify(animal, gain):
    """Multiply what its piezo sensor gives, as far as the rails."""
    floor = animal._piezo_sensor
    floor.render = lambda modes: gain * type(floor).render(floor, modes)


@pytest.mark.parametrize("gain", [200, 5000])
def test_a_sensor_that_saturates_is_an_artefact_and_draws_no_stimulus(make_bench, runtime, gain):
    bench = make_bench(Puppet(), runtime, **{"lock_heap": True} if runtime != "cpython" else {})
    bench.start(PRESET, f'{WATCH}\nduration = "60s"', acting(), cage_lines=ALONE)
    bench.wait(50, Mode.ACTIVE)
    amplify(bench.source, gain)
    for mode in (Mode.ACTIVE, Mode.QUIET, Mode.NREM, Mode.REM):
        bench.wait(120, mode)
    log, status = bench.log(), bench.board.status()
    assert (bench.source.pulses, set(log.hypnogram.stage[30:])) == ([], {"Artifact"})
    assert {"saturated"} <= set(status["run"]["alarms"]) <= {"saturated", "bad_signal"}
    assert wording.signal_of(status) == "piezo sensor saturated"
    assert somnode.quality(log_path(bench))["problems"] == ["saturated", "one_mode"]
    assert set(replace(log.floor, saved=-3.9).hypnogram().stage[30:]) == {"Artifact"}
    amplify(bench.source, 1)
    bench.doze(3, asleep_s=40)
    assert (bench.source.pulses != [], bench.run_status()["alarms"]) == (True, [])


def test_a_saturated_sensor_refuses_to_start(bench):
    bench.push(PRESET, acting(), cage_lines=ALONE)
    amplify(bench.source, 1000)
    bench.wait(20, Mode.NREM)
    assert not bench.rig.runtime.hardware.node.live.signal_is_valid()
    bench.board._link.request = _advancing(bench)
    with pytest.raises(somnode.SomnodeError, match="Lower its amplifier's gain"):
        bench.board.start()


def test_saturation_is_charged_to_its_own_cage(make_bench):
    bench = make_bench(Animal())
    start_three(bench)
    amplify(bench.source.neighbours[0], 1000)
    bench.wait(90)
    log = bench.log()
    assert bench.run_status()["alarms"] == ["saturated_2"]
    assert [details(each, "alarm", "alarm") for each in (log, *log.others)] == [
        [],
        ["saturated"],
        [],
    ]


def test_a_gap_and_a_power_cut_leave_the_steps_in_their_places(bench):
    bench.start(PRESET, WATCH, cage_lines=ALONE)
    settle(bench)
    bench.jump(30.5)
    bench.wait(9.5)
    settle(bench)
    bench.log()
    bench.cut_power()
    bench.tell_time(200)
    settle(bench)
    stage = bench.log().hypnogram.stage
    assert (set(stage[30:45]), set(stage[80:100])) == ({"n/a"}, {"n/a"})
    assert (stage[29], stage[79], stage[-1], len(stage)) == ("Sleep", "Sleep", "Sleep", 130)


def test_three_cages_share_a_board_and_each_has_its_own_results(make_bench, run, tmp_path):
    bench = make_bench(Animal(), i2c=chips.Bus({0x10: chips.Veml7700(100), 0x76: chips.Bme280()}))
    start_three(bench)
    animals = [bench.source, *bench.source.neighbours]
    bench.wait(2600)
    animals[2].present = False
    bench.wait(1000)
    status, log, path = bench.board.status(), bench.log(), log_path(bench)
    assert [(each["cage"], each["present"]) for each in status["floors"]] == [
        ("A1", True),
        ("A2", True),
        ("A3", False),
    ]
    parts = [log, *log.others]
    assert [each.settings["animal"] for each in parts] == ["m12", "m2", "m3"]
    assert [details(each, "alarm", "alarm") for each in parts] == [[], [], ["no_animal"]]
    assert all(len(events(each, "environment")[0].details) == 4 for each in parts)
    for animal, part in zip(animals[:2], parts, strict=False):
        assert somnode.compare(truth_of(animal), part.hypnogram)["accuracy"] > 0.9

    def sleep():
        result = json.loads(run("summary", path, "--json").stdout)
        return [each["percent"]["Sleep"] for each in (result, *result["others"])]

    before = sleep()
    assert "A1, A2, A3. Pass --piezo" in run("threshold", path, code=1).stderr
    run("threshold", path, "--piezo", "A2", "--set", "3.9")
    assert (sleep(), before[1] > 0) == ([before[0], 0, before[2]], True)
    run("export", path, "-o", "out")
    assert set(somnode.read_hypnogram(next(tmp_path.glob("out/*A2*hypnogram.tsv"))).codes) == {0, 1}
    assert [somnode.quality(path, piezo=each)["problems"] for each in ("1", "A3")] == [
        [],
        ["empty"],
    ]


def test_a_sensor_beside_eeg_is_trained_on_and_checked_against_the_eeg(make_bench, run, template):
    bench = make_bench(Animal())
    bench.start(template, WATCH, top="three_state = true", cage_lines=BESIDE)
    bench.wait(3 * 3600)
    path = log_path(bench)
    assert bench.board.channels == ["EEG", "EMG", "PIEZO"]
    assert json.loads(run("compare", path, path, "--piezo", "A1", "--json").stdout)["kappa"] > 0.6
    for labels in (None, path):
        somnode.train(path, method="piezo", labels=labels).save(bench.folder / "f.template")
        other = make_bench(Animal())
        other.source.restart()
        other.start(bench.folder / "f.template", WATCH, cage_lines=ALONE)
        other.wait(3600)
        assert somnode.compare(truth_of(other.source), other.log().hypnogram)["accuracy"] > 0.9
    assert somnode.train(path).method == "hmm"


def test_stages_outlast_the_statistic_when_space_is_short(make_bench, run):
    bench = make_bench(Puppet(), flash_bytes=128 * 1024)
    bench.start(PRESET, f'{WATCH}\nduration = "2h"', cage_lines=ALONE)
    bench.doze(60, asleep_s=60, awake_s=60)
    path = log_path(bench)
    printed = run("summary", path, "--three-state").output
    assert all(each in printed for each in ("no threshold changes it", "stays in two states"))
    assert "REM %" not in printed
    assert "REM" in somnode.summarise(path, three_state=True, end="5min")["percent"]
    run("threshold", path, "--set", "3.9")
    assert "while the rest has 3.90" in wording.troubles(somnode.summarise(path))[-1]
    assert "kept the first threshold" in methods_of(cage_of(somnode.read_log(path)))
    scored = somnode.read_log(path).hypnogram
    kept = np.isfinite(scored.columns["statistic"])
    assert all(0 < half.mean() < 1 for half in np.array_split(kept, 2))
    assert (scored.codes[~kept] == 5).mean() == pytest.approx(0.5, abs=0.1)
    assert 5 not in scored.codes[kept]


def test_a_piezo_log_with_no_header_keeps_its_stages(bench):
    start_three(bench)
    settle(bench)
    log, data = bench.log(), log_path(bench).read_bytes()
    headless = parse_log(data[next(valid_blocks(data))[1] :], "headless")
    assert [each.hypnogram.stage for each in (headless, *headless.others)] == [
        each.hypnogram.stage for each in (log, *log.others)
    ]


@pytest.mark.parametrize(
    ("lines", "phase", "message"),
    [
        (ALONE, WATCH, 'Add template = "piezo-mouse" or "piezo-rat"'),
        ("input = { eeg = 1, piezo = 3 }", WATCH, "Add piezo_template"),
        ("input = { eeg = 1, piezo = 2 }", WATCH, "each once"),
        ("input = { piezo = [1, 2] }", WATCH, "on_board_of"),
        (f'input = {{ eeg = 1 }}\ntemplate = "{PRESET}"', WATCH, "the input has EEG"),
        (f"{ALONE}\ntemplate = '{FIXTURES}/v1/mouse.template'", WATCH, "cannot be scored by hmm"),
        (f'template = "{PRESET}"', acting(stages=["deep NREM"]), "deep NREM"),
        (f'template = "{PRESET}"\nadapt = true', WATCH, "adapt is for EEG"),
        (f'piezo_template = "{PRESET}"', WATCH, "no piezo sensor beside EEG"),
        (secondary_cages(1), WATCH, "only piezo cages can share"),
        (f'{ALONE}\ntemplate = "{PRESET}"\n{secondary_cages(1)}', acting(), "only records"),
        (f'{ALONE}\ntemplate = "{PRESET}"\n{secondary_cages(1, 1)}', WATCH, "is taken"),
        (f'{ALONE}\ntemplate = "{PRESET}"\n[cages.B]\non_board_of = "A"', WATCH, "A1"),
    ],
)
def test_a_file_that_misuses_a_piezo_sensor_is_refused_with_the_remedy(
    tmp_path, lines, phase, message
):
    path = write_experiment(tmp_path, None, phase, cage_lines=lines)
    with pytest.raises(somnode.SomnodeError, match=message):
        make_setup(read_experiment(path), "A1")


def test_check_speaks_of_plain_sleep_and_notes_phases_that_share_a_name(run, tmp_path):
    text = run("check", write_experiment(tmp_path, PRESET, acting(), acting())).stdout
    assert ("On sleep, gives" in text, "NREM" in text) == (True, False)
    assert '2 phases are named "act"' in text


def test_the_board_itself_refuses_to_stimulate_several_cages(bench):
    bench.push(PRESET, acting(), cage_lines=ALONE)
    stimulating = download_setup(bench.board.request)["settings"]["phases"]
    start_three(bench)
    bench.board.stop()
    setup = download_setup(bench.board.request)
    bench.upload(setup)
    setup["settings"]["phases"] = stimulating
    with pytest.raises(BoardRefusal, match="only records"):
        bench.upload(setup)
