"""The measures that groups are compared on, in cases whose right values are known."""

from dataclasses import replace

import edfio
import numpy as np
import pytest

import somnode
from cohorts import DEPRIVING, by_hour, mouse, only, value_of
from somnode.analysis import tables
from somnode.analysis.summary import summary_of
from worked import H, cage_of, logged, rows_of, scored

CYCLE = [
    ("Wake", 600),
    ("NREM", 1000),
    ("Wake", 16),
    ("NREM", 984),
    ("REM", 100),
    ("Wake", 20),
    ("NREM", 880),
]


def test_bouts_transitions_latencies_and_fragmentation_of_one_hour():
    result = somnode.stats(scored(*CYCLE))
    asleep_h = (3600 - 636) / 3600
    expected = {
        "rem_percent_of_sleep": 100 * 100 / 2964,
        "nrem_bouts_per_hour": 3,
        "nrem_bout_s": 2864 / 3,
        "wake_bout_s": 212,
        "nrem_to_rem_per_hour": 1,
        "wake_to_nrem_per_hour": 3,
        "nrem_latency_s": 600,
        "rem_latency_s": 2600,
        "awakenings_per_sleep_hour": 2 / asleep_h,
        "brief_awakenings_per_sleep_hour": 1 / asleep_h,
    }
    assert {name: value_of(result, name) for name in expected} == pytest.approx(expected)
    assert value_of(somnode.stats(scored(("Wake", 60), ("NREM", 540))), "rem_latency_s") == 600


def test_a_brief_awakening_has_sleep_on_both_sides_and_a_length_that_can_be_set():
    cut_off = [("Wake", 8), ("NREM", 60), (None, 8), ("Wake", 8), ("NREM", 60), ("Wake", 8)]
    assert somnode.summarise(scored(*cut_off))["brief_awakenings"] == 0
    assert somnode.summarise(scored(*CYCLE), brief_awakening_s=20)["brief_awakenings"] == 2


def test_bouts_and_transitions_are_split_by_phase_and_light_and_add_up():
    cage = cage_of(mouse(0, 54, (24, 30)), lights_on="0h", deprivation=("24h", "30h"))
    summary = summary_of(cage)

    def counts(figures):
        own = [each["count"] for each in (*figures["bout_statistics"], *figures["transitions"])]
        return np.array([*own, figures["brief_awakenings"]])

    assert sum(map(counts, summary["phases"])).tolist() == counts(summary).tolist()
    for phase in summary["phases"]:
        assert (counts(phase["light"]) + counts(phase["dark"])).tolist() == counts(phase).tolist()
    codes = cage.hypnogram.codes[12 * 900 - 1 : 24 * 900]
    wanted = {"phase": "baseline", "period": "dark", "from": "NREM", "to": "REM"}
    (row,) = rows_of(tables.transition_by_period, cage, **wanted)
    assert row["count"] == ((codes[:-1] == 2) & (codes[1:] == 3)).sum() > 10


def test_tables_end_with_zeitgeber_time():
    found = somnode.tables(mouse(0, 5), "csv", lights_on="2h")["intervals"]
    assert (list(found)[-1], found["zeitgeber_h"][:5]) == ("zeitgeber_h", [22, 23, 0, 1, 2])
    assert set(somnode.tables(mouse(0, 5), "csv")["bouts"]["zeitgeber_h"]) == {None}


def deprived(animal, group, plan, during, after):
    phases = [
        {"name": "before", "duration_s": 24 * H},
        {"name": "awake", "duration_s": 2 * H} | plan,
        {"name": "after"},
    ]
    return by_hour(
        [70, 60, 50, 40, 30, 20] + [10] * 18 + during + after, animal, group, phases=phases
    )


def test_loss_and_rebound_are_against_the_same_hours_and_a_control_has_them_too():
    logs = [
        deprived("d", "deprived", DEPRIVING, [0, 10], [100, 60, 30, 30]),
        deprived("c", "control", {}, [70, 50], [50, 40, 30, 20]),
    ]
    options = {"lights_on": "07:00", "rebound_window_s": H}
    measures = ["sleep_loss_min", "sleep_rebound_min", "sleep_early_rebound_min"]
    result = somnode.stats(logs, measures=measures, **options)
    assert [(x["period"], x["means"]) for x in result["comparisons"]] == [
        ("awake", pytest.approx([72, 6])),
        ("after", pytest.approx([48, 0])),
        ("after", pytest.approx([30, 0])),
    ]
    balance = only(result["curves"], kind="balance", group="deprived")
    assert (balance["mean"], balance["zeitgeber_h"]) == (
        [0, -42, -72, -42, -30, -30, -24],
        [*range(7)],
    )
    labels = replace(logs[0].hypnogram)
    parts = somnode.summarise(labels, deprivation=("24h", "26h"), rebound_window_s=2 * H)[
        "deprivation"
    ]
    assert only(parts["periods"], part="first 2 h")["states"]["Sleep"][
        "change_min"
    ] == pytest.approx(42)


def test_the_six_deprived_mice_lose_and_regain_what_counting_their_letters_gives(run, shared):
    file = shared / "data/hypnograms/deprivation_96h_6mice.txt"
    asleep = np.array([[x in "nr23" for x in line] for line in file.read_text().split()])
    minutes = asleep.reshape(6, 96, 900).sum(axis=2) / 15
    gained = minutes[:, 48:] - np.tile((minutes[:, :24] + minutes[:, 24:48]) / 2, 2)
    options = {"lights_on": "0h", "deprivation": ("48h", "54h")}
    rows = somnode.stats(file, **options)["against_baseline"]
    assert only(rows, measure="sleep_loss_min")["difference"] == pytest.approx(
        -gained[:, :6].sum() / 6
    )
    assert only(rows, measure="sleep_rebound_min")["difference"] == pytest.approx(
        gained[:, 6:].sum() / 6
    )
    means = [x for x in somnode.summarise(file, **options)["groups"] if x["state"] == "Sleep"]
    pooled, alone = only(means, measure="light"), only(means, measure="baseline: light (%)")
    assert (round(pooled["mean"], 1), pooled["pooled"]) == (
        57.0,
        ["baseline", "deprivation", "recovery"],
    )
    assert (round(alone["mean"], 1), alone["pooled"], alone["phase"]) == (65.1, [], "baseline")
    assert (
        "All, light (phases pooled)"
        in run("summary", file, "--lights-on", "0h", "--deprivation", "48h", "54h").output
    )


def test_a_short_file_is_left_out_by_name_and_a_day_stands_for_three():
    hours = {"long": 72, "day": 24, "short": 0.5}
    logs = [logged(mouse(i, each), cage=name) for i, (name, each) in enumerate(hours.items())]
    summary, result = (
        somnode.summarise(logs, lights_on="07:00"),
        somnode.stats(logs, lights_on="07:00"),
    )
    assert {
        name for each in (*summary["groups"], *result["means"]) for name in each["animals"]
    } == {"long", "day"}
    assert (
        only(summary["left_out"], period="daily")["reason"]
        == "30 min is scored, and 18 h is needed"
    )
    assert {(x["animal"], x["period"]) for x in result["left_out"]} == {
        ("short", x) for x in ("all", "light", "dark")
    }
    assert "short (All) was left out of these periods: all (30 min is scored" in result["methods"]
    assert only(somnode.stats(logs, min_coverage=0)["means"], measure="rem_percent")["n"] == 3


def test_a_recovery_that_was_cut_short_is_left_out_of_the_rebound_alone():
    logs = [deprived(f"m{i}", "a", DEPRIVING, [0, i], [60] * (20 if i else 4)) for i in range(4)]
    rows = somnode.stats(
        logs, measures=["sleep_loss_min", "sleep_rebound_min", "sleep_early_rebound_min"]
    )
    assert [each["n"] for each in rows["against_baseline"]] == [4, 3, 4]


def rhythmic(animal, peak_h, period_h=24, days=2, group="a"):
    hours = (np.arange(days * 144) + 0.5) / 6
    asleep_s = (6 * (50 + 30 * np.cos(2 * np.pi * (hours - peak_h) / period_h))).round()
    runs = [run for each in asleep_s for run in (("Sleep", each), ("Wake", 600 - each))]
    return logged(scored(*runs, epoch_s=1), cage=animal, group=group)


def test_a_cosinor_finds_the_rhythm_and_phases_either_side_of_lights_on_are_neighbours():
    result = somnode.stats([rhythmic("a", 23), rhythmic("b", 2)], lights_on="07:00")
    found = [
        value_of(result, f"sleep_{x}")
        for x in ("mesor_percent", "amplitude_percent", "acrophase_h")
    ]
    assert found == pytest.approx([50, 30, 0.5], abs=0.02)
    assert "sleep_period_h" not in result["measures"]


def test_a_free_running_period_is_found():
    assert value_of(
        somnode.stats(rhythmic("a", 5, 23.3, days=7)), "sleep_period_h"
    ) == pytest.approx(23.3, abs=0.05)


def with_process_s(hypnogram, rise_h=8, decay_h=2, noise=0.1):
    level, levels = 150, []
    for stage in hypnogram.stage:
        target, tau_h = (60, decay_h) if stage == "NREM" else (300, rise_h)
        levels.append(level := target + (level - target) * np.exp(-4 / 3600 / tau_h))
    power = np.array(levels) * np.random.default_rng(0).normal(1, noise, len(levels))
    return replace(
        hypnogram, columns={"delta_db": 10 * np.log10(power), "theta_db": np.full(len(power), 20.0)}
    )


def test_process_s_is_recovered_from_noisy_delta_power():
    hypnogram = with_process_s(mouse(1, 72, (48, 54)))
    for start_s, stop_s in zip(*hypnogram.bouts(2), strict=True):
        if stop_s - start_s < 60:  # these are not fitted, so they can show the upper asymptote
            hypnogram.columns["delta_db"][int(start_s / 4) : int(stop_s / 4)] = 10 * np.log10(300)
    result = somnode.stats(hypnogram, lights_on="0h", deprivation=("48h", "54h"))
    power = 10 ** (hypnogram.columns["delta_db"] / 10)
    usual = power[(hypnogram.codes == 2) & (hypnogram.onset < 48 * H)].mean()
    found = [
        value_of(result, f"process_s_{x}")
        for x in ("rise_h", "decay_h", "upper_percent", "lower_percent")
    ]
    assert found == pytest.approx([8, 2, 30000 / usual, 6000 / usual], rel=0.1)
    curve = only(result["curves"], kind="process_s")
    assert curve["mean"][curve["x"].index(6)] == pytest.approx(
        100 * power[54 * 900 - 50 : 54 * 900].mean() / usual, rel=0.05
    )


def test_delta_power_that_follows_nothing_gets_no_process_s():
    hypnogram = mouse(1)
    noise = np.random.default_rng(0).normal(20, 1, len(hypnogram))
    result = somnode.stats(replace(hypnogram, columns={"delta_db": noise}))
    assert "process_s_rise_h" not in result["measures"]
    assert "Process S could not be fitted" in result["methods"]


@pytest.mark.parametrize(
    ("reference", "hours"), [("baseline", range(24)), ("late-light", range(8, 12))]
)
def test_delta_power_is_in_intervals_of_equal_count_and_its_rebound_is_against_the_same_hours(
    reference, hours
):
    hypnogram = with_process_s(mouse(2, 48, (24, 30)))
    result = somnode.stats(
        hypnogram, lights_on="0h", deprivation=("24h", "30h"), delta_reference=reference
    )

    def delta(hours):
        chosen = (hypnogram.codes == 2) & np.isin(hypnogram.onset // H, hours)
        return 10 ** (hypnogram.columns["delta_db"][chosen] / 10)

    curve = only(result["curves"], kind="delta")
    sixths = [
        100 * each.mean() / delta(hours).mean() for each in np.array_split(delta(range(30, 36)), 6)
    ]
    assert (len(curve["x"]), curve["mean"][18:24]) == (12 + 6 + 6 + 6, pytest.approx(sixths))
    rebound = 100 * delta([30, 31, 32]).mean() / delta([6, 7, 8]).mean() - 100
    assert value_of(result, "nrem_delta_rebound_percent", "recovery") == pytest.approx(rebound)


@pytest.mark.parametrize(
    ("way", "expected"), [("none", 800), ("relative", 80), ("baseline", 200), ("total", 800 / 3)]
)
def test_band_powers_are_normalised_in_each_way(way, expected):
    before, after = [("Wake", 400), ("NREM", 200), ("REM", 40)], [("Wake", 40), ("NREM", 40)]
    lengths = [100, 50, 10, 10, 10]
    delta, theta = np.repeat([[50, 400, 50, 50, 800], [50, 100, 250, 50, 200]], lengths, axis=1)
    hypnogram = scored(
        *before, *after, epoch_s=4, delta_db=10 * np.log10(delta), theta_db=10 * np.log10(theta)
    )
    result = somnode.stats(hypnogram, deprivation=(640, 680), normalise=way)
    assert value_of(result, "nrem_delta_power", "recovery") == pytest.approx(expected)


def test_a_recording_gives_each_stages_spectrum_and_the_theta_peak(tmp_path):
    tones = {"Wake": (8.5, 20), "NREM": (2, 200), "REM": (7.1, 100)}
    runs = [(stage, 700) for stage in tones] + [("Artifact", 100)]
    time_s, random = np.arange(700 * 128) / 128, np.random.default_rng(0)
    waves = [height * np.sin(2 * np.pi * hz * time_s) for hz, height in tones.values()]
    eeg = np.concatenate([*waves, random.normal(0, 900, 100 * 128)])
    eeg += random.normal(0, 2, len(eeg))
    edfio.Edf([edfio.EdfSignal(eeg, 128, label="EEG")]).write(tmp_path / "m.edf")
    somnode.write_hypnogram(scored(*runs, epoch_s=4), tmp_path / "m.tsv")
    result = somnode.stats(tmp_path / "m.tsv", normalise="none")
    for stage, (hz, height) in tones.items():
        curve = only(result["curves"], kind="spectrum", measure=f"{stage.lower()}_power")
        assert curve["x"][np.argmax(curve["mean"])] == pytest.approx(hz, abs=0.125)
        assert sum(curve["mean"]) / 4 == pytest.approx(height**2 / 2, rel=0.02)
    assert value_of(result, "rem_theta_peak_hz") == pytest.approx(7.1, abs=0.02)
    assert value_of(result, "nrem_delta_power") == pytest.approx(200**2 / 2, rel=0.01)


def test_a_baseline_of_other_hours_is_said_once_and_blamed_on_no_animal():
    result = somnode.stats([mouse(seed, 3) for seed in range(3)], deprivation=("1h", "2h"))
    assert (result["against_baseline"], result["left_out"]) == ([], [])
    assert "No baseline covers enough of the same hours as deprivation or" in result["methods"]


def test_an_animal_that_was_dropped_or_had_no_template_is_left_out_for_that_reason():
    logs = [deprived(f"m{i}", "a", DEPRIVING, [0, i], [60]) for i in range(5)]
    for log, standby in zip(logs, ("dropped", "awaiting_template"), strict=False):
        log.settings["standby"] = standby
    result, summary = somnode.stats(logs), somnode.summarise(logs)
    assert result["left_out"] == summary["left_out"]
    dropped, waiting = (each["reason"] for each in result["left_out"])
    assert "it was dropped" in dropped
    assert "no stimuli for 2 h of the 2 h planned" in waiting
    assert result["periods"] == ["all", "before", "awake", "after"]
    assert {each["n"] for each in (*summary["groups"], *result["against_baseline"])} == {3}


def test_one_undisturbed_day_of_a_real_mouses_delta_power_gets_a_process_s(resynthesised):
    result = somnode.stats(resynthesised.with_name("day_events.tsv"), lights_on="0h")
    assert 1 < value_of(result, "process_s_decay_h") < value_of(result, "process_s_rise_h") < 40
    assert value_of(result, "process_s_r_squared") > 0.4
