import edfio
import numpy as np
import pytest

import somnode
from rigs import WATCH
from signals import write_counts, write_edf
from somnode.simulation.animal import Animal


def keeping(simulated, path, *codes):
    """Cut a recording down to the well-settled parts of some stages."""
    wanted = np.convolve(np.isin(simulated.truth.codes, codes), np.ones(7), "same") == 7
    return write_edf(path, simulated.frames[np.repeat(wanted, 1024)])


def test_the_same_input_gives_the_same_template(simulated):
    assert somnode.train(simulated.edf).data == simulated.template.read_bytes()


def test_training_without_labels_finds_the_true_stages(simulated):
    agreement = somnode.compare(simulated.truth, somnode.score(simulated.edf, simulated.template))
    assert agreement["kappa"] > 0.8
    assert agreement["stages"]["REM"]["f1"] > 0.75
    assert min(somnode.read_template(simulated.template).training["separation"].values()) > 2.5


def test_labels_are_used_even_where_physiology_would_disagree(simulated):
    truth = simulated.truth
    swapped = somnode.Hypnogram(truth.onset, truth.duration, np.uint8([0, 2, 1, 3])[truth.codes])
    template = somnode.train(simulated.edf, labels=swapped)
    assert template.training["labelled"] is True
    assert somnode.compare(swapped, somnode.score(simulated.edf, template))["accuracy"] > 0.8


def test_a_log_trains_the_same_template_as_the_boards_raw_signal(make_bench, tmp_path):
    bench, ticks = make_bench(Animal()), []
    bench.start(None, WATCH)
    for _ in range(2 * 7200):
        ticks.append(bench.source.next_tick())
        bench.rig.runtime.step(ticks[-1], 0, False, b"")
    write_counts(tmp_path / "raw.edf", np.concatenate(ticks))
    bench.board.pull(tmp_path / "logs")
    assert somnode.train(tmp_path / "logs").data == somnode.train(tmp_path / "raw.edf").data


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        ((1, 2), "^REM is missing"),
        ((2, 3), "^Wake is missing"),
        ((1,), "^NREM and REM are missing"),
    ],
)
def test_a_baseline_that_lacks_a_stage_is_refused_by_name(simulated, tmp_path, kept, message):
    with pytest.raises(somnode.SomnodeError, match=message):
        somnode.train(keeping(simulated, tmp_path / "cut.edf", *kept))


@pytest.mark.parametrize(
    ("seconds", "message"),
    [((0, 590), "^Wake and REM"), ((700, 1352), "^REM"), ((850, 1352), "^NREM")],
)
def test_a_part_of_the_recorded_mouse_that_lacks_a_stage_is_refused(
    recorded, tmp_path, seconds, message
):
    recording = edfio.read_edf(recorded, lazy_load_data=False)
    recording.slice_between_seconds(*seconds)
    recording.write(tmp_path / "part.edf")
    with pytest.raises(somnode.SomnodeError, match=message):
        somnode.train(tmp_path / "part.edf")


def test_labels_that_lack_a_stage_are_refused_by_name(simulated):
    truth = simulated.truth
    without = somnode.Hypnogram(truth.onset, truth.duration, truth.codes.clip(0, 2))
    with pytest.raises(somnode.SomnodeError, match=r"^REM is missing from the labels"):
        somnode.train(simulated.edf, labels=without)


def test_labels_one_epoch_short_give_a_notice_and_half_as_long_an_error(simulated, caplog):
    def first(count):
        truth = simulated.truth
        return somnode.Hypnogram(truth.onset[:count], truth.duration[:count], truth.codes[:count])

    somnode.train(simulated.edf, labels=first(2699))
    assert "aligned by time" in caplog.text
    with pytest.raises(somnode.SomnodeError, match="covers 5400 s"):
        somnode.train(simulated.edf, labels=first(1350))


def test_a_flat_channel_is_refused_with_the_cause(simulated, tmp_path):
    path = write_edf(tmp_path / "flat.edf", simulated.frames[: 256 * 600] * [1, 0])
    with pytest.raises(somnode.SomnodeError, match="flat, saturated or missing"):
        somnode.train(path)


def test_bands_can_be_moved_and_added(simulated):
    template = somnode.train(simulated.edf, bands={"theta": (6, 9), "slow": (0.5, 2)})
    scored = somnode.score(simulated.edf, template)
    assert "slow_db" in scored.columns
    assert somnode.compare(simulated.truth, scored)["kappa"] > 0.8


def false_per_hour(simulated, template):
    ticks = somnode.score(simulated.edf, template, epoch_s=0.5)
    return somnode.compare(simulated.truth, ticks)["rem_onsets"]["false_per_hour"]


def test_a_stated_rate_of_false_triggers_is_kept_and_buys_a_shorter_delay(simulated):
    strict, liberal = (
        somnode.train(simulated.edf, labels=simulated.truth, false_triggers_per_hour=rate)
        for rate in (0.7, 12)
    )
    assert false_per_hour(simulated, strict) <= 0.7
    assert 6 < false_per_hour(simulated, liberal) <= 12
    few, many = (each.training["false_triggers"] for each in (strict, liberal))
    assert many["false_per_hour"] == pytest.approx(false_per_hour(simulated, liberal), abs=0.4)
    assert many["median_delay_s"] < few["median_delay_s"]


def test_train_prints_the_delay_that_a_rate_buys(run, simulated):
    said = run("train", simulated.edf, "--false-triggers-per-hour", "2", "-o", "t")
    chosen = somnode.read_template("t").training["false_triggers"]
    assert f"median delay is {chosen['median_delay_s']:g} s" in " ".join(said.stdout.split())
    assert "too little to measure 2 false triggers" in said.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"false_triggers_per_hour": -1}, "must be from 0 to 60"),
        ({"false_triggers_per_hour": 2, "sensitivity": 7}, "leave out sensitivity"),
        ({"false_triggers_per_hour": 2, "method": "bayes"}, "is for hmm"),
    ],
)
def test_a_rate_that_cannot_be_used_is_refused(simulated, options, message):
    with pytest.raises(somnode.SomnodeError, match=message):
        somnode.train(simulated.edf, **options)
