"""The published methods on the board: against floating point, and against the host."""

from array import array

import edfio
import numpy as np
import pytest

import references
import somnode
from rigs import FIXTURES, WATCH, acting, deprive, details, events
from signals import Puppet, frames_of, live, sleeping, write_counts, write_edf
from somnode.methods.scoring.input import Block, RecordingInput
from somnode.methods.scoring.replay import replay
from somnode.model.template import body_of, make_template
from somnode.simulation.behaviour import Mode
from somnode.simulation.playback import Playback
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import decision
from wordings import refused

METHODS = ["bayes", "centroid", "canberra"]
ARTIFACT = 4


def fixture(name):
    return somnode.read_template(FIXTURES / f"v1/{name}.template")


def decided(frames, template):
    body, blocks = body_of(template), [Block(0, frames.reshape(-1, 128, frames.shape[1]))]
    return np.concatenate([each.decisions for each in replay(blocks, body["bands"], body)])


def agreement(path, template):
    """Return the share of 4 s epochs on which the integers and the reference agree."""
    blocks = list(RecordingInput(path, None, template).blocks())
    frames = np.concatenate([each.frames for each in blocks]).reshape(-1, blocks[0].frames.shape[2])
    frames, body = frames[: len(frames) // 1024 * 1024], body_of(template)
    extra = (body["bands"], body.get("leads")) if template.method == "centroid" else ()
    expected = getattr(references, template.method)(frames, body["model"], *extra)[7::8]
    stages = decided(frames, template)[7::8, decision.STAGE]
    scored = np.isin(stages, (1, 2, 3))
    assert scored.mean() > 0.95
    assert len(set(expected[scored])) == 3
    share = (stages == expected)[scored].mean()
    print(f"\n{template.method} on {path.name}: {100 * share:.2f} % of {scored.sum()} epochs")
    return share


@pytest.mark.parametrize("method", METHODS)
def test_99_percent_of_simulated_epochs_agree_with_floating_point(simulated, trained, method):
    assert agreement(simulated.edf, trained(method)) >= 0.99


@pytest.mark.parametrize("method", METHODS)
def test_99_percent_of_recorded_epochs_agree_with_floating_point(recorded, method):
    labels = recorded.with_name("mouse_22min_events.tsv") if method == "canberra" else None
    assert agreement(recorded, somnode.train(recorded, method=method, labels=labels)) >= 0.99


def test_three_leads_each_give_their_own_band(simulated, tmp_path):
    eeg, emg = simulated.frames.T * 1.0
    noise = np.random.default_rng(0).normal(0, 60, (2, len(eeg)))
    frames = np.column_stack([eeg, emg, eeg / 4 + noise[0], eeg / 2 + noise[1]])
    path = write_edf(tmp_path / "leads.edf", frames, labels=("front", "EMG", "back", "side"))
    template = somnode.train(path, method="centroid", leads=["front", "back", "side"])
    assert body_of(template)["leads"] == [0, 2, 3, 0, 0]
    assert agreement(path, template) >= 0.99
    with refused(r"front, back, side. Name as many .* --leads"):
        somnode.score(simulated.edf, template)


def test_an_accelerometer_at_50_hz_can_take_the_place_of_the_emg(simulated, tmp_path):
    awake = np.repeat(simulated.truth.codes == 1, 200)
    moves = 1 + np.random.default_rng(0).normal(0, 0.002, len(awake)) * (1 + 20 * awake)
    signals = [
        edfio.EdfSignal(simulated.frames[:, 0] / 20, 256, label="EEG", physical_dimension="uV"),
        edfio.EdfSignal(moves, 50, label="Acc Z", physical_dimension="g", physical_range=(-2, 2)),
    ]
    edfio.Edf(signals).write(path := tmp_path / "moving.edf")
    template = somnode.train(path, method="canberra", labels=simulated.truth, accelerometer="Acc Z")
    assert agreement(path, template) >= 0.99
    assert (
        somnode.compare(simulated.truth, somnode.score(path, template))["stages"]["Wake"][
            "sensitivity"
        ]
        > 0.97
    )


@pytest.mark.parametrize("name", [*METHODS, "eeg-alone"])
def test_a_board_logs_what_score_gives(make_bench, runtime, simulated, tmp_path, name):
    path = write_counts(tmp_path / "part.edf", simulated.frames[: 256 * 600])
    bench = make_bench(
        Playback(path), runtime, **{"lock_heap": True} if runtime == "micropython" else {}
    )
    bench.push(FIXTURES / "v1/mouse.template", WATCH)  # whose scorer must make room
    unmasked = acting(stimulus='type = "solenoid", mask_ms = 0')
    bench.start(FIXTURES / f"v1/{name}.template", unmasked)
    bench.finish()
    logged, scored = bench.log().hypnogram, somnode.score(path, fixture(name))
    assert logged.stage == scored.stage
    assert {"Wake", "NREM"} <= set(scored.stage)
    assert np.isnan(logged.columns["emg_db"]).all() == (name == "eeg-alone")


@pytest.mark.parametrize("name", [*METHODS, "eeg-alone"])
def test_sleep_draws_a_stimulus_and_a_dead_lead_never_does(bench, name):
    bench.start(FIXTURES / f"v1/{name}.template", deprive())
    noise = np.random.default_rng(0).normal(0, 3, 128)
    for fault in (frames_of(0 * noise), frames_of(noise), frames_of(32767 * np.sign(noise))):
        bench.source.fault = fault
        bench.wait(60)
    assert bench.source.pulses == []
    bench.source.fault = None
    bench.wait(60, Mode.NREM)
    assert details(bench.log(), "stimulus", "stage")[0] == "NREM"


@pytest.mark.parametrize("name", [*METHODS, "eeg-alone"])
def test_a_signal_of_another_amplifier_is_a_misfit_and_the_animals_own_is_not(name):
    frames = sleeping(60)
    own, other = (
        decided(each, fixture(name))[60:, decision.MISFIT] for each in (frames, frames // 8)
    )
    assert (own.mean() < 0.2, other.mean() > 0.8) == (True, True)


@pytest.mark.parametrize("name", METHODS)
def test_a_scorer_that_is_shifted_by_a_drift_decides_as_it_did_before_it(simulated, name):
    body, frames = body_of(fixture(name)), simulated.frames[: 256 * 600]
    stages = []
    for gains, shifts_q8 in (([1, 1], (0, 0)), ([0.5, 2], (-512, 512)), ([0.5, 2], (0, 0))):
        pipeline = Pipeline(body["bands"], body, 1200)
        pipeline.scorer.shift(*shifts_q8)
        pipeline.process(array("h", frames_of(*(frames * gains).T).tobytes()), 1200, 0)
        stages.append(np.array(pipeline.decisions[:: decision.STRIDE]))
    assert (stages[0] == stages[1]).mean() > 0.97 > 0.8 > (stages[0] == stages[2]).mean()


@pytest.mark.parametrize(("clipped", "dropped"), [(5, False), (6, True)])
def test_bayes_drops_a_window_with_more_saturated_samples_than_the_paper_allows(clipped, dropped):
    frames = sleeping(30)
    frames[256 * 15 : 256 * 15 + 128 * clipped : 128, 0] = 32767
    stages = decided(frames, fixture("bayes"))[:, decision.STAGE]
    assert (ARTIFACT in stages, stages[-1] == ARTIFACT) == (dropped, False)


@pytest.mark.parametrize(("before", "found"), [(Mode.NREM, True), (Mode.ACTIVE, False)])
def test_canberra_calls_rem_only_after_a_minute_of_sleep(before, found):
    animal = Puppet()
    first = []
    for mode in (before, Mode.REM):
        animal.mode = mode
        first.append(live(animal, 90))
    stages = decided(np.concatenate(first), fixture("canberra"))[:, decision.STAGE]
    assert (3 in stages[180:]) == found


def test_the_inner_ring_of_centroid_is_deep_nrem(bench, tmp_path):
    body = body_of(fixture("centroid"))
    for radius, stimulated in ((1, False), (1024, True)):
        make_template(body | {"model": body["model"] | {"rings_q10": [radius]}}).save(
            tmp_path / "t"
        )
        bench.start(tmp_path / "t", deprive(["deep NREM"]))
        bench.wait(60, Mode.NREM)
        bench.board.stop()
        assert bool(events(bench.log(), "stimulus")) == stimulated


@pytest.mark.parametrize(
    ("name", "stages", "message"),
    [
        ("cnn", ["REM"], "a board cannot run cnn"),
        ("centroid-3-leads", ["REM"], "needs 4 channels"),
        ("bayes", ["deep NREM"], "does not tell deep NREM"),
    ],
)
def test_a_template_that_does_not_suit_the_board_is_refused(bench, name, stages, message):
    with pytest.raises(somnode.SomnodeError, match=message):
        bench.push(FIXTURES / f"v1/{name}.template", deprive(stages))
