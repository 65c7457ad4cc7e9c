"""Each test of `stats` against the textbook's formula, or against counting every case."""

import sys
from itertools import combinations, product

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.oneway import anova_oneway

import somnode
from cohorts import by_hour, mouse, of_sleep, only, sleeper, sleepers
from somnode.analysis.stats.correction import corrected
from somnode.analysis.stats.planning import animals_needed
from worked import logged

KO, WT = np.array([41.2, 55.0, 47.3, 60.1, 52.6]), np.array([38.4, 44.1, 40.7, 35.2, 43.0, 39.9])
OTHER = np.array([50.5, 30.3, 45.8, 62.2])


def test_two_groups_get_welchs_test_with_its_interval_and_hedges_g():
    (row,) = of_sleep(sleepers(KO=KO, WT=WT))["comparisons"]
    a, b, difference = KO.var(ddof=1) / 5, WT.var(ddof=1) / 6, KO.mean() - WT.mean()
    df = (a + b) ** 2 / (a**2 / 4 + b**2 / 5)
    half = stats.t.ppf(0.975, df) * (a + b) ** 0.5
    pooled_sd = ((4 * KO.var(ddof=1) + 5 * WT.var(ddof=1)) / 9) ** 0.5
    assert (row["groups"], row["n"], row["test"]) == (["KO", "WT"], [5, 6], "Welch's t test")
    assert [row["difference"], row["df"], *row["ci95"]] == pytest.approx(
        [difference, df, difference - half, difference + half]
    )
    assert row["p"] == pytest.approx(2 * stats.t.sf(difference / (a + b) ** 0.5, df))
    assert row["effect_size"] == pytest.approx(difference / pooled_sd * (1 - 3 / (4 * 9 - 1)))


def test_the_same_animals_in_two_groups_are_paired():
    logs = sleepers(same_animals=True, drug=KO, vehicle=WT)
    result = of_sleep([*logs[:5], *logs[:4:-1]])
    (row,), within = result["comparisons"], KO - WT[:5]
    error = within.std(ddof=1) / 5**0.5
    assert (row["test"], row["n"], row["paired"]) == ("paired t test", [5, 5], True)
    assert row["p"] == pytest.approx(2 * stats.t.sf(within.mean() / error, 4))
    assert row["ci95"][1] == pytest.approx(within.mean() + stats.t.ppf(0.975, 4) * error)
    assert row["effect_size"] == pytest.approx(within.mean() / within.std(ddof=1))
    assert (
        "have no partner, and are not in the paired tests of drug and vehicle: m5"
        in result["methods"]
    )


def test_yoked_animals_are_paired_with_their_leaders_unless_that_is_refused():
    logs = [sleeper(x, f"d{i}", "deprived") for i, x in enumerate(KO)]
    for i, percent in enumerate(WT[:5]):
        phase = {"name": "all", "control": {"yoked_to": f"cage-d{4 - i}"}}
        logs.insert(0, sleeper(percent, f"y{i}", "yoked", [phase]))
    (row,) = of_sleep(logs)["comparisons"]
    assert row["groups"] == ["deprived", "yoked"]
    assert row["p"] == pytest.approx(stats.ttest_rel(KO, WT[4::-1]).pvalue)
    assert of_sleep(logs, unpaired=True)["comparisons"][0]["test"] == "Welch's t test"


def test_runs_of_one_animal_in_one_group_count_once():
    logs = [*sleepers(KO=KO, WT=WT), sleeper(61.2, "KO0", "KO")]
    (row,) = of_sleep(logs)["comparisons"]
    assert (row["n"], row["difference"]) == ([5, 6], pytest.approx(KO.mean() + 2 - WT.mean()))


def u_test_p(first, second):
    def u_of(chosen):
        return sum(a > b for a in chosen for b in {*first, *second} - set(chosen))

    middle = len(first) * len(second) / 2
    cases = [abs(u_of(each) - middle) for each in combinations([*first, *second], len(first))]
    return np.mean(np.array(cases) >= abs(u_of(first) - middle))


def test_the_rank_test_is_exact_and_its_interval_ends_where_it_begins_to_reject():
    (row,) = of_sleep(sleepers(KO=KO, WT=WT), test="rank")["comparisons"]
    shifts = np.subtract.outer(KO, WT)
    assert [row["p"], row["difference"], row["effect_size"]] == pytest.approx(
        [u_test_p(KO, WT), np.median(shifts), np.sign(shifts).mean()]
    )
    for end, outwards in zip(row["ci95"], (-0.01, 0.01), strict=True):
        assert u_test_p(KO - end - outwards, WT) <= 0.05 < u_test_p(KO - end + outwards, WT)


def signed_rank_p(values):
    ranks = abs(values).argsort().argsort() + 1
    cases = abs(np.array(list(product((-1, 1), repeat=len(values)))) @ ranks)
    return np.mean(cases >= abs(np.sign(values) @ ranks))


def test_the_paired_rank_test_is_exact_too():
    within = np.array([3.1, -1.2, 6.4, 8.9, 2.3, 5.0, -0.4, 7.7])
    logs = sleepers(same_animals=True, drug=40 + within, vehicle=[40] * 8)
    (row,) = of_sleep(logs, test="rank")["comparisons"]
    assert (row["test"], row["p"]) == (
        "Wilcoxon signed-rank test",
        pytest.approx(signed_rank_p(within)),
    )
    assert row["effect_size"] == pytest.approx((33 - 3) / 36)
    for end, outwards in zip(row["ci95"], (-0.01, 0.01), strict=True):
        assert (
            signed_rank_p(within - end - outwards) <= 0.05 < signed_rank_p(within - end + outwards)
        )


@pytest.mark.parametrize(
    ("first", "second", "test"),
    [(KO[:2], WT, "welch"), (KO[:1], WT[:1], "welch"), (KO[:3], WT[:4], "rank")],
)
def test_too_few_animals_get_no_p(first, second, test):
    result = of_sleep(sleepers(KO=first, WT=second), test=test)
    (row,) = result["comparisons"]
    assert (row["p"], row["p_adjusted"], row["ci95"], row["effect_size"]) == (None,) * 4
    assert "n is too small" in row["note"]
    assert "n was too small" in result["methods"]


def test_animals_that_do_not_vary_get_no_p_but_one_constant_group_does():
    (row,) = of_sleep(sleepers(KO=[50] * 3, WT=[40] * 3))["comparisons"]
    assert (row["difference"], row["p"]) == (10, None)
    (row,) = of_sleep(sleepers(KO=KO, WT=[40] * 3))["comparisons"]
    assert row["p"] == pytest.approx(stats.ttest_1samp(KO, 40).pvalue)


@pytest.mark.parametrize("correction", ["holm", "bonferroni", "fdr", "none"])
def test_each_correction(correction):
    rows = of_sleep(sleepers(a=KO, b=WT, c=OTHER), correction=correction)["comparisons"]
    p, adjusted = np.array(sorted((each["p"], each["p_adjusted"]) for each in rows)).T
    expected = {
        "holm": np.maximum.accumulate(p * [3, 2, 1]),
        "bonferroni": 3 * p,
        "fdr": np.minimum.accumulate((3 * p / [1, 2, 3])[::-1])[::-1],
        "none": p,
    }
    assert adjusted == pytest.approx(expected[correction].clip(0, 1))


@pytest.mark.parametrize("name", ["holm", "bonferroni", "fdr"])
def test_corrections_agree_with_statsmodels(name):
    p = np.random.default_rng(0).random(50).round(2) ** 4
    assert corrected(p, name) == pytest.approx(
        multipletests(p, method=name.replace("fdr", "fdr_bh"))[1]
    )


def test_without_statsmodels_groups_are_still_compared_and_the_extra_is_named(monkeypatch):
    logs = sleepers(a=KO, b=WT, c=OTHER)
    whole = of_sleep(logs, effect=5, interval_s=100)
    monkeypatch.setitem(sys.modules, "statsmodels", None)
    monkeypatch.setitem(sys.modules, "statsmodels.regression.linear_model", None)
    plain = of_sleep(logs, effect=5, interval_s=100)
    assert all(plain[key] == whole[key] != [] for key in ("comparisons", "anova", "sample_sizes"))
    assert plain["time_courses"] == [] != whole["time_courses"]
    assert "somnode[stats]" in plain["notes"][-1]
    assert "statsmodels" not in plain["methods"]


def test_three_groups_get_welchs_analysis_of_variance_or_the_kruskal_wallis_test():
    groups, logs = (KO, WT, OTHER), sleepers(a=KO, b=WT, c=OTHER)
    n, means = np.array([5, 6, 4]), np.array([each.mean() for each in groups])
    weights = n / [each.var(ddof=1) for each in groups]
    spread = ((1 - weights / weights.sum()) ** 2 / (n - 1)).sum()
    f = weights @ (means - weights @ means / weights.sum()) ** 2 / 2 / (1 + spread / 4)
    (row,) = of_sleep(logs)["anova"]
    assert [row["statistic"], row["p"]] == pytest.approx([f, stats.f.sf(f, 2, 8 / 3 / spread)])
    assert row["df"] == pytest.approx(anova_oneway(groups).df)
    ranks = np.split(np.concatenate(groups).argsort().argsort() + 1, [5, 11])
    h = 12 / (15 * 16) * sum(each.sum() ** 2 / len(each) for each in ranks) - 3 * 16
    assert of_sleep(logs, test="rank")["anova"][0]["p"] == pytest.approx(stats.chi2.sf(h, 2))


def huynh_feldt(tables):
    """Return the correction, from the pooled covariance of orthonormal contrasts."""
    times, df = tables[0].shape[1], sum(len(each) - 1 for each in tables)
    contrasts = np.linalg.qr(np.c_[np.ones(times), np.eye(times)[:, 1:]])[0][:, 1:]
    pooled = sum((len(each) - 1) * np.cov((each @ contrasts).T) for each in tables)
    values = np.linalg.eigvalsh(pooled)
    box = values.sum() ** 2 / (values**2).sum() / (times - 1)
    return min(1, ((df + 1) * (times - 1) * box - 2) / ((times - 1) * (df - (times - 1) * box)))


def test_three_runs_of_each_animal_get_repeated_measures_or_friedmans_test():
    table = np.array([KO[:4], WT[:4], OTHER]).T
    logs = sleepers(same_animals=True, a=KO[:4], b=WT[:4], c=OTHER)
    residual = table - table.mean(0) - table.mean(1)[:, None] + table.mean()
    f, epsilon = 4 * table.mean(0).var(ddof=1) / ((residual**2).sum() / 6), huynh_feldt([table])
    (row,) = of_sleep(logs)["anova"]
    assert [row["statistic"], row["p"]] == pytest.approx(
        [f, stats.f.sf(f, 2 * epsilon, 6 * epsilon)]
    )
    chi2 = 12 / (4 * 3 * 4) * ((table.argsort().argsort() + 1).sum(0) ** 2).sum() - 3 * 4 * 4
    assert of_sleep(logs, test="rank")["anova"][0]["p"] == pytest.approx(stats.chi2.sf(chi2, 2))


def test_two_factors_are_tested_by_contrasts_of_the_cells_means(tmp_path):
    cells = [KO[:2], KO[2:], WT[:4], WT[4:]]
    sexes = zip(
        [*(f"KO{i}" for i in range(5)), *(f"WT{i}" for i in range(6))], "FFMMMFFFFMM", strict=True
    )
    rows = [f"{animal},{sex},{20 + i}" for i, (animal, sex) in enumerate(sexes)]
    (design := tmp_path / "design.csv").write_text("\n".join(["animal,sex,weight", *rows]))
    result = of_sleep(sleepers(KO=KO, WT=WT), design=design)
    variance = sum(len(x) * x.var() for x in cells) / 7 * sum(1 / len(x) for x in cells)
    contrasts = {"group": [1, 1, -1, -1], "sex": [1, -1, 1, -1], "group x sex": [1, -1, -1, 1]}
    assert {each["term"]: each["p"] for each in result["anova"]} == {
        term: pytest.approx(
            stats.f.sf(np.dot(own, [x.mean() for x in cells]) ** 2 / variance, 1, 7)
        )
        for term, own in contrasts.items()
    }
    assert "not tested as factors: weight" in result["methods"]
    assert of_sleep(sleepers(KO=KO, WT=WT), design=design, by="Sex")["groups"] == ["F", "M"]


def test_a_factor_of_paired_animals_is_tested_on_their_differences_and_means(tmp_path):
    drug = np.append(KO, 58.8)
    rows = [f"m{i},{sex}" for i, sex in enumerate("FFFMMM")]
    (design := tmp_path / "design.csv").write_text("\n".join(["animal,sex", *rows]))
    rows = of_sleep(sleepers(same_animals=True, drug=drug, vehicle=WT), design=design)["anova"]
    for term, values in (("group x sex", drug - WT), ("sex", drug + WT)):
        assert only(rows, term=term)["p"] == pytest.approx(
            stats.ttest_ind(values[:3], values[3:]).pvalue
        )


def hourly_tables():
    random = np.random.default_rng(1)
    walks = random.normal(0, 4, (9, 6)).cumsum(axis=1) + random.normal(50, 5, (9, 1))
    return walks[:4].round(), (walks[4:] + np.arange(6)).round()


def course_of(first, second, names=("a", "b")):
    logs = [
        by_hour([None if np.isnan(x) else x for x in row], f"{name}{i}", group)
        for group, name, table in zip("ab", names, (first, second), strict=True)
        for i, row in enumerate(table)
    ]
    return {each["term"]: each for each in of_sleep(logs)["time_courses"]}


def test_a_whole_time_course_gets_the_textbooks_split_plot_analysis():
    tables = hourly_tables()
    rows, centred = course_of(*tables), [each - each.mean(1)[:, None] for each in tables]
    error = sum(((each - each.mean(0)) ** 2).sum() for each in centred) / (7 * 5)
    first, second = (each.mean(0) for each in centred)
    epsilon = huynh_feldt(tables)
    assert epsilon < 0.9
    for term, profile in (("time", first + second), ("group x time", first - second)):
        f = (profile**2).sum() / (1 / 4 + 1 / 5) / 5 / error
        assert [rows[term]["statistic"], rows[term]["p"]] == pytest.approx(
            [f, stats.f.sf(f, 5 * epsilon, 35 * epsilon)]
        )
    means = [each.mean(1) for each in tables]
    assert rows["group"]["p"] == pytest.approx(stats.ttest_ind(*means, equal_var=False).pvalue)


def test_a_missing_hour_costs_that_hour_alone():
    tables = hourly_tables()
    tables[0][1, 2] = tables[1][0, 4] = tables[1][3, 1] = np.nan
    values, row = np.vstack(tables), course_of(*tables)["group x time"]
    animal, hour = np.nonzero(np.isfinite(values))

    def unexplained(cell):
        columns = np.c_[np.eye(9)[animal], np.eye(12)[cell]]
        fitted = columns @ np.linalg.lstsq(columns, values[animal, hour], rcond=None)[0]
        return ((values[animal, hour] - fitted) ** 2).sum()

    apart, together = unexplained(hour + 6 * (animal > 3)), unexplained(hour)
    assert (row["n"], row["missing"]) == (9, 3)
    assert row["statistic"] == pytest.approx((together - apart) / 5 / (apart / 32))


def test_a_paired_time_course_is_tested_on_the_differences():
    first, second = (each[:4] for each in hourly_tables())
    rows, within = course_of(first, second, ("m", "m")), first - second
    residual = within - within.mean(0) - within.mean(1)[:, None] + within.mean()
    f = 4 * within.mean(0).var(ddof=1) / ((residual**2).sum() / 15)
    assert rows["group x time"]["statistic"] == pytest.approx(f)
    assert rows["group"]["p"] == pytest.approx(
        stats.ttest_rel(first.mean(1), second.mean(1)).pvalue
    )


def test_a_curves_band_is_the_interval_of_the_animals_that_have_that_hour():
    logs = [
        by_hour(x, f"m{i}", "a") for i, x in enumerate([[10, 20], [30, None], [50, 60], [20, 10]])
    ]
    curve = only(of_sleep(logs)["curves"], kind="course")
    half = stats.t.ppf(0.975, 2) * np.std([20, 60, 10], ddof=1) / 3**0.5
    assert (curve["x"], curve["n"], curve["mean"]) == ([0.5, 1.5], [4, 3], [27.5, 30])
    assert [curve["low"][1], curve["high"][1]] == pytest.approx([30 - half, 30 + half])


@pytest.mark.parametrize(
    ("size", "power", "paired", "count"),
    [
        (0.5, 80, False, 64),
        (0.8, 80, False, 26),
        (1, 90, False, 23),
        (0.5, 80, True, 34),
        (40, 80, False, 3),
    ],
)
def test_numbers_of_animals_are_those_of_the_tables(size, power, paired, count):
    assert animals_needed(size, power, paired) == count


def test_a_planned_study_has_its_power_and_one_animal_fewer_has_not():
    (plan,) = of_sleep(sleepers(KO=KO, WT=WT), effect="20%")["sample_sizes"]
    sd = ((4 * KO.var(ddof=1) + 5 * WT.var(ddof=1)) / 9) ** 0.5
    assert [plan["difference"], plan["sd"]] == pytest.approx([WT.mean() / 5, sd])

    def power(count):
        first, second = np.random.default_rng(0).normal(0, sd, (2, count, 40000))
        return (stats.ttest_ind(first + plan["difference"], second).pvalue < 0.05).mean()

    assert power(plan["n"] - 1) < 0.8 < power(plan["n"])
    assert plan["n_cautious"] > plan["n"]
    assert f"needs {plan['n']} animals in each of two groups" in plan["text"]


def test_a_real_difference_is_found_after_the_correction_for_every_measure():
    logs = [
        logged(
            mouse(seed, sleepiness=3 if seed < 6 else 1),
            cage=f"A{seed}",
            group="KO" if seed < 6 else "WT",
        )
        for seed in range(12)
    ]
    rows = somnode.stats(logs, lights_on="07:00")["comparisons"]
    assert len({(each["measure"], each["period"]) for each in rows}) == len(rows) > 60
    assert only(rows, measure="sleep_percent", period="dark")["p_adjusted"] < 0.01
    assert only(rows, measure="rem_bout_s", period="all")["p_adjusted"] > 0.05


def test_rank_tests_that_could_never_pass_their_correction_are_warned_of():
    logs = sleepers(KO=KO[:4], WT=WT[:4])
    assert "no rank test can reach" in somnode.stats(logs, test="rank")["methods"]
    assert "no rank test can reach" not in of_sleep(logs, test="rank")["methods"]
