"""Scoring a piezo sensor's recording. Every signal here is simulated."""

import hashlib
import json
import struct
from types import SimpleNamespace

import edfio
import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import resample_poly

import somnode
from rigs import FIXTURES
from signals import only
from somnode.methods.piezo import trees
from somnode.methods.piezo.diagnosis import best_threshold
from somnode.simulation.behaviour import Mode
from somnode.simulation.piezo_sensor import EMPTY, PiezoSensor, Room, modes_of
from somnode.simulation.piezo_traits import varied_traits
from somnode.study.threshold import threshold

HOUR = 7200


def volts(samples, gain=1):
    return resample_poly(samples * 0.01 * gain, 15, 32).clip(-5, 5)


def write(path, *sensors, gain=1):
    """At 120 Hz, as the commercial systems record."""
    scale = {"physical_dimension": "V", "physical_range": (-5, 5)}
    signals = [
        edfio.EdfSignal(volts(each, gain), 120, label=f"Piezo {n}", **scale)
        for n, each in enumerate(sensors, 1)
    ]
    edfio.Edf(signals).write(path)
    return path


@pytest.fixture(scope="module")
def mouse(simulated, tmp_path_factory):
    made = SimpleNamespace(truth=simulated.truth, modes=modes_of(simulated.truth))
    made.samples = PiezoSensor("mouse", 1, Room(noise=0.3)).render(made.modes)
    made.edf = write(tmp_path_factory.mktemp("piezo") / "piezo.edf", made.samples)
    made.scored = somnode.score(made.edf, "piezo-mouse")
    return made


@pytest.mark.parametrize(
    ("species", "gain", "noise"), [("mouse", 1, 0.5), ("mouse", 20, 0.1), ("rat", 4, 0.3)]
)
def test_a_preset_finds_sleep_with_no_training(mouse, tmp_path, species, gain, noise):
    path = write(
        tmp_path / "a.edf", PiezoSensor(species, 2, Room(noise)).render(mouse.modes), gain=gain
    )
    result = somnode.compare(mouse.truth, somnode.score(path, f"piezo-{species}"))
    assert result["accuracy"] > 0.96
    assert result["left_out_s"] < 60


def test_the_presets_hold_for_other_breathing_and_much_still_waking(mouse, tmp_path):
    accuracies = []
    for seed, species in enumerate(("mouse", "mouse", "rat"), 11):
        modes = modes_of(mouse.truth, seed, stillness=4)
        assert (modes == Mode.QUIET).sum() > (mouse.modes == Mode.QUIET).sum()
        samples = PiezoSensor(species, seed, Room(0.3), varied_traits(seed)).render(modes)
        scored = somnode.score(write(tmp_path / "a.edf", samples), f"piezo-{species}")
        accuracies.append(somnode.compare(mouse.truth, scored)["accuracy"])
    assert (np.mean(accuracies) > 0.95, min(accuracies) > 0.93) == (True, True)


def test_sleep_is_seen_within_4_s_of_a_movement_and_sooner_with_hindsight(tmp_path):
    modes = np.tile(np.repeat([Mode.ACTIVE, Mode.NREM], [16, 48]), 60)
    path = write(tmp_path / "a.edf", PiezoSensor(seed=3).render(modes))
    live, smooth = (
        (somnode.score(path, "piezo-mouse", smooth=each).codes == 5)
        .reshape(60, 16)[5:]
        .mean(axis=0)
        for each in (False, True)
    )
    assert (live[:4].max() < 0.1, live[5] > 0.6, live[6:].min() > 0.95) == (True, True, True)
    assert (smooth[:4].max() < 0.1, smooth[4:6].sum() > live[4:6].sum() + 0.15) == (True, True)


def test_a_step_uses_nothing_after_its_end(mouse, tmp_path):
    scored = []
    for later in (1, 0):
        values = volts(mouse.samples[: 256 * 1200])
        values[120 * 1000 :] *= later
        counts = {"physical_dimension": "count", "physical_range": (-32768, 32767)}
        edfio.Edf([edfio.EdfSignal(6000 * values, 120, **counts)]).write(tmp_path / "a.edf")
        scored.append(somnode.score(tmp_path / "a.edf", "piezo-mouse"))
    assert scored[1].stage[:501] == [*scored[0].stage[:500], "Artifact"]
    assert np.array_equal(*(each.columns["statistic"][2:500] for each in scored))


@pytest.mark.parametrize("hz", [1, 1.31, 2.06, 3.44, 4.2, 5])
def test_the_breath_rate_is_within_a_tenth_of_a_hertz_even_under_a_stronger_harmonic(tmp_path, hz):
    turn = 2 * np.pi * hz * np.arange(256 * 60) / 256
    samples = (
        np.sin(turn)
        + 1.2 * (hz < 2.5) * np.sin(2 * turn)
        + np.random.default_rng(0).normal(0, 0.5, turn.size)
    )
    rates = somnode.score(write(tmp_path / "a.edf", samples), "piezo-mouse").columns[
        "breath_rate_hz"
    ]
    assert np.isfinite(rates[10:]).mean() > 0.8
    assert np.nanmax(abs(rates[10:] - hz)) < 0.1


@pytest.mark.parametrize("hz", [0.6, 7])
def test_a_rhythm_out_of_range_is_no_breath_rate(tmp_path, hz):
    samples = np.sin(2 * np.pi * hz * np.arange(256 * 60) / 256) + np.random.default_rng(0).normal(
        0, 0.1, 256 * 60
    )
    assert np.isnan(
        somnode.score(write(tmp_path / "a.edf", samples), "piezo-mouse").columns["breath_rate_hz"]
    ).all()


def test_activity_is_zero_in_sleep_and_the_breath_rate_is_absent_awake(mouse):
    scored = somnode.score(mouse.edf, somnode.train(mouse.edf, method="piezo"))
    activity, rates = scored.columns["activity"], scored.columns["breath_rate_hz"]
    asleep, awake, modes = scored.codes == 5, scored.codes == 1, mouse.modes[2::4]
    assert (set(activity[asleep]), np.isnan(rates[awake]).all(), np.nanmax(activity)) == (
        {0},
        True,
        6,
    )
    assert (
        np.nanmedian(activity[modes == Mode.QUIET])
        < 1
        < np.nanmedian(activity[modes == Mode.ACTIVE])
        < 4
    )
    assert np.nanmedian(rates) == pytest.approx(PiezoSensor("mouse", 1).breath_hz, abs=0.1)


@pytest.mark.parametrize("library", ["lightgbm", "sklearn"])
def test_labels_fit_the_discriminant_and_the_trees(mouse, monkeypatch, library):
    pytest.importorskip(library, reason="each system installs one of the two")
    monkeypatch.setattr(trees, "find_spec", lambda name: name == library)
    template = somnode.train(mouse.edf, method="piezo", labels=only(mouse.truth, slice(1350)))
    unseen = only(mouse.truth, slice(1350, None))
    preset, fitted = (
        somnode.compare(unseen, somnode.score(mouse.edf, each, three_state=True))
        for each in ("piezo-mouse", template)
    )
    assert 0.5 < preset["stages"]["REM"]["f1"] < fitted["stages"]["REM"]["f1"]
    assert fitted["accuracy"] > 0.88
    again = somnode.train(mouse.edf, method="piezo", labels=only(mouse.truth, slice(1350)))
    assert again.data == template.data


def test_the_threshold_has_the_least_variance_within_its_classes_and_needs_two_modes():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(-2.5, 0.7, 700), rng.normal(0.5, 0.4, 300)])

    def within(split):
        return sum(
            len(part) * part.var() for part in (values[values <= split], values[values > split])
        )

    assert within(best_threshold(values)) <= 1.001 * min(map(within, np.arange(-3, 1, 0.01)))
    assert best_threshold(rng.normal(-1, 0.7, 1000)) is None


@pytest.mark.parametrize("suffix", [".edf", ".mat"])
def test_clipped_breathing_is_an_artefact_and_is_named(run, mouse, tmp_path, suffix):
    path, samples = tmp_path / f"a{suffix}", mouse.samples[: 256 * 1800]
    if suffix == ".edf":
        write(path, samples, gain=1000)
    else:
        savemat(path, {"floor": volts(samples, 1000), "fs": 120})
    assert "clips for" in run("score", path, "--template", "piezo-mouse", "-o", "a.tsv").stderr
    assert set(somnode.read_hypnogram("a.tsv").stage[1:]) == {"Artifact"}
    assert "clips" in run("threshold", path, "--piezo", "1", code=1).stderr
    result = somnode.quality(path, piezo="1")
    assert (result["verdict"], result["problems"]) == ("unfit", ["saturated"])
    with pytest.raises(somnode.SomnodeError, match="Lower the sensor's gain"):
        somnode.train(path, method="piezo")


def test_movement_that_clips_is_still_waking(mouse, tmp_path):
    scored = somnode.score(write(tmp_path / "a.edf", mouse.samples, gain=20), "piezo-mouse")
    clips = (abs(volts(mouse.samples, 20)) == 5).reshape(-1, 240).mean(axis=1) > 0.06
    assert clips.sum() > 100
    assert (scored.codes[clips] == 1).mean() > 0.98
    assert "Sleep" not in np.array(scored.stage)[clips]


@pytest.mark.parametrize("hz", [3, 4, 5])
def test_the_peaks_of_a_tone_that_fills_its_files_range_are_no_clipping(tmp_path, hz):
    tone = np.sin(2 * np.pi * hz * np.arange(120 * 60) / 120)
    edfio.Edf([edfio.EdfSignal(tone, 120)]).write(tmp_path / "a.edf")
    rates = somnode.score(tmp_path / "a.edf", "piezo-mouse").columns["breath_rate_hz"]
    assert rates[10:] == pytest.approx(hz, abs=0.1)


ROOMS = {
    "noise": Room(),
    "ventilation": Room(0.1, 2),
    "a machine that cycles at the rate of breathing": Room(0.1, 0.05, 1, 2.9),
    "a machine that never stops": Room(0.3, 0.05, 1, 3.3, 1e-9),
}


@pytest.mark.parametrize("room", ROOMS)
def test_an_empty_cage_is_never_asleep_and_trains_nothing(tmp_path, caplog, room):
    path = write(
        tmp_path / "empty.edf", PiezoSensor(room=ROOMS[room]).render(np.full(HOUR, EMPTY)), gain=20
    )
    assert set(somnode.score(path, "piezo-mouse", three_state=True).stage) == {"n/a", "Artifact"}
    assert "an empty cage" in caplog.text
    with pytest.raises(somnode.SomnodeError, match="shows no animal"):
        somnode.train(path, method="piezo")


def test_an_animal_that_dies_is_not_asleep_and_the_time_is_given(mouse, tmp_path):
    modes = np.append(mouse.modes[:HOUR], np.full(HOUR, EMPTY))
    path = write(tmp_path / "a.edf", PiezoSensor().render(modes))
    assert set(somnode.score(path, "piezo-mouse").stage[1805:]) == {"Wake", "Artifact"}
    result = somnode.quality(path)
    assert (result["verdict"], result["problems"]) == ("unfit", ["empty"])
    assert "from 1 h 1 min on" in result["reasons"][0]


@pytest.mark.parametrize(
    ("room", "gain", "only_nrem", "problems"),
    [
        (Room(), 1, False, []),
        (Room(), 0.02, False, ["weak"]),
        (Room(machine=1, machine_hz=3.1), 1, False, ["machine"]),
        (Room(machine=0.5, machine_hz=29), 1, False, ["machine"]),
        (Room(), 1, True, ["one_mode"]),
    ],
)
def test_the_diagnosis_names_what_is_wrong_and_no_more(
    mouse, tmp_path, room, gain, only_nrem, problems
):
    modes = np.full(HOUR, Mode.NREM) if only_nrem else mouse.modes
    result = somnode.quality(
        write(tmp_path / "a.edf", PiezoSensor(seed=1, room=room).render(modes), gain=gain)
    )
    assert result["problems"] == problems
    assert (result["machine"] or {}).get("hz", 7.3) == pytest.approx(room.machine_hz, abs=0.05)


def test_a_saved_threshold_changes_every_result_and_not_the_data(run, mouse, tmp_path):
    def sleep(command, *more):
        result = json.loads(run(command, "a.tsv", *more, "--json").stdout)
        return result["sleep_percent"] if command == "threshold" else result["percent"]["Sleep"]

    run("score", mouse.edf, "--template", "piezo-mouse", "-o", "a.tsv")
    data, before = (tmp_path / "a.tsv").read_bytes(), sleep("summary")
    after = sleep("threshold", "--set", "2.005", "--plot", "a.svg")
    assert sleep("summary") == pytest.approx(after)
    assert (after < before - 10, (tmp_path / "a.tsv").read_bytes()) == (True, data)
    read = somnode.read_hypnogram("a.tsv")
    assert np.isnan(read.columns["breath_rate_hz"][read.codes == 1]).all()
    run("threshold", "a.tsv", "--reset")
    assert (sleep("summary"), sorted(each.name for each in tmp_path.iterdir())) == (
        before,
        ["a.svg", "a.tsv"],
    )


def test_the_threshold_is_set_and_reset_from_python(mouse, tmp_path):
    somnode.write_hypnogram(mouse.scored, path := tmp_path / "a.tsv")
    before, after = threshold(path), threshold(path, value=2, plot=tmp_path / "a.png")
    assert (before["saved"], after["saved"], after["threshold"]) == (False, True, 2)
    assert after["sleep_percent"] == pytest.approx(somnode.summarise(path)["percent"]["Sleep"])
    assert (tmp_path / "a.png").is_file()
    with pytest.raises(somnode.SomnodeError, match="value or reset, not both"):
        threshold(path, value=1, reset=True)
    assert threshold(path, reset=True) == before


def test_each_cage_of_a_recording_has_its_own_threshold(run, mouse, tmp_path):
    write(tmp_path / "two.edf", *[mouse.samples[: 256 * 1800]] * 2)
    assert "Pass --piezo" in run("threshold", "two.edf", code=1).stderr
    assert (
        "between -4 and 4"
        in run("threshold", "two.edf", "--piezo", "2", "--set", "9", code=1).stderr
    )
    run("threshold", "two.edf", "--piezo", "2", "--set", "3.9")
    first, second = (
        somnode.score("two.edf", "piezo-mouse", piezo=f"Piezo {n}").stage for n in (1, 2)
    )
    assert ("Sleep" in first, "Sleep" in second) == (True, False)
    assert (tmp_path / "two.edf.thresholds.json").read_text() == (
        FIXTURES / "v1/floor.thresholds.json"
    ).read_text()


def test_the_vendors_layout_and_other_formats_score_as_the_edf_does(mouse, tmp_path, caplog):
    values = volts(mouse.samples[: 256 * 1800])
    counts = np.column_stack([0 * values, values * 32768 / 5]).round().astype(">i2")
    head = struct.pack(">15i4x", 5, 120, 2, 0, 30, 7, 24, 12, 2026, 7, 0, 0, 19, 0, 0)
    (tmp_path / "a.binfb").write_bytes(head + b"MM1\0abcMM2\0abc" + counts.tobytes())
    savemat(tmp_path / "a.mat", {"floor": values, "fs": 120})
    for name, piezo in (("a.binfb", "MM2"), ("a.mat", None)):
        scored = somnode.score(tmp_path / name, "piezo-mouse", piezo=piezo)
        assert (scored.codes == mouse.scored.codes[:900]).mean() > 0.99
    assert "not been checked against a real file" in caplog.text
    (tmp_path / "b.bin").write_bytes(b"\x7f" * 9999)
    with pytest.raises(somnode.SomnodeError, match="raw layout of 2011"):
        somnode.score(tmp_path / "b.bin", "piezo-mouse")


def test_the_version_1_sample_gives_the_statistic_that_the_release_gave(tmp_path):
    step = np.arange(256 * 240)
    breaths = 400 * np.sin(2 * np.pi * (2.7 * step / 256 + 0.4 * np.sin(step / 333)))
    movements = (step * step * 7919 % 4001 - 2000) * (step // 256 % 60 < 20)
    counts = {"physical_dimension": "count", "physical_range": (-32768, 32767)}
    signal = edfio.EdfSignal((breaths + 4 * movements).round(), 256, **counts)
    edfio.Edf([signal]).write(tmp_path / "a.edf")
    scored = somnode.score(tmp_path / "a.edf", FIXTURES / "v1/piezo.template", three_state=True)
    assert {"Wake", "NREM"} <= set(scored.stage)
    numbers = np.nan_to_num([scored.columns[name] for name in ("statistic", "rem_score")])
    digest = hashlib.sha256((256 * numbers).astype("<i4").tobytes()).hexdigest()
    assert digest[:16] == "69bf3caf82ec116f"


def test_the_version_1_sample_scores(mouse):
    scored = somnode.score(mouse.edf, FIXTURES / "v1/piezo.template", three_state=True)
    assert somnode.compare(mouse.truth, scored)["kappa"] > 0.8
