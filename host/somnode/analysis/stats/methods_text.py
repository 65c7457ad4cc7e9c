"""Text for a paper's methods, which names each test, each n and each exclusion."""

from collections.abc import Iterable, Iterator
from importlib.metadata import version

from somnode.analysis.options import AnalysisOptions
from somnode.analysis.stats.linear_models import can_fit
from somnode.analysis.stats_options import FEWEST_ANIMALS
from somnode.model.durations import format_duration
from somnode.model.stats import StudyStats, Tested
from somnode.support import wording
from somnode_protocol import RELEASE

CORRECTIONS = {
    "holm": "Holm's method",
    "bonferroni": "Bonferroni's method",
    "fdr": "the false discovery rate of Benjamini and Hochberg",
    "none": "none",
}
_NORMALISATIONS = {
    "total": "as a percentage of the animal's total power in its baseline, with Wake, NREM and REM"
    " weighted equally",
    "baseline": "as a percentage of the same stage and frequency in the animal's baseline",
    "relative": "as a percentage of the same stage's total in the same period",
    "none": "without normalisation",
}
_DELTA_REFERENCES = {
    "baseline": "the baseline",
    "late-light": "the last 4 h of the baseline's light periods",
}


def methods_of_study(result: StudyStats, options: AnalysisOptions) -> str:
    """Return a paragraph each on the animals, the measures and the tests."""
    parts = _design(result, options), _measures(result, options), _tests(result)
    models = f" and statsmodels {version('statsmodels')}" if can_fit() else ""
    software = (
        f"Statistics were computed by somnode {RELEASE}, with SciPy {version('scipy')}{models}."
    )
    return "\n\n".join(filter(None, map(" ".join, parts))) + f" {software}"


def _design(result: StudyStats, options: AnalysisOptions) -> Iterator[str]:
    groups = [each["group"] for each in result["animals"]]
    sizes = "; ".join(f"{group}, n = {groups.count(group)}" for group in result["groups"])
    yield f"The animal was the unit of analysis ({sizes or 'n = 0'})."
    yield (
        f"An animal counted in a period if at least {options.min_coverage:g} % of that period was"
        " scored, or of one day if the period was undisturbed and longer than that."
    )
    yield from wording.left_out(result["left_out"]) or ["No animal was left out."]
    yield from result["notes"]
    yield from wording.pooling([each["pooled"] for each in result["means"]], "all, light and dark")


def _measures(result: StudyStats, options: AnalysisOptions) -> Iterator[str]:
    kinds = {each["kind"] for each in result["measures"].values()}
    curves = {each["kind"] for each in result["curves"]}
    if "bouts" in kinds:
        yield (
            f"Bouts lasted at least {options.min_bout_s:g} s for sleep, and"
            f" {options.min_bout_3_s:g} s"
            " where three states were scored."
        )
    if "fragmentation" in kinds:
        yield f"A brief awakening lasted at most {options.brief_awakening_s:g} s."
    if "latencies" in kinds:
        yield (
            "A latency ran from the start of its period, and was that period's length if the"
            " state never came."
        )
    if "rebound" in kinds:
        yield (
            "Loss and rebound were against each animal's own baseline at the same"
            " zeitgeber times, and"
            f" early rebound was that of the first {format_duration(options.rebound_window_s)}."
        )
    if "estimates" in kinds:
        yield (
            "Measures that are called estimated were made after the fact, for the times at which a"
            " board could stimulate. All others are by the live scoring."
        )
    if "spectrum" in curves:
        yield "Spectra were the mean periodograms of 4 s Hann windows, from 0.5 to 30 Hz."
    if "power" in kinds:
        yield f"EEG power is given {_NORMALISATIONS[options.stats.normalise]}."
    if "delta" in curves:
        yield (
            "NREM delta power was a percentage of its mean in"
            f" {_DELTA_REFERENCES[options.stats.delta_reference]},"
            " in intervals with equal numbers of NREM epochs: one for each hour of"
            " light, and one for each"
            " 2 h of dark."
        )
    if "process_s_fit" in kinds:
        yield (
            "Process S rose in Wake and REM and decayed in NREM, and was fitted by"
            " least squares to the"
            " delta power of each animal's NREM bouts of 1 min or more. Its upper asymptote was the"
            " 99th percentile of the delta power of NREM epochs."
        )
    if "rhythms" in kinds:
        period = ", and its period was the peak of a Lomb-Scargle periodogram"
        yield (
            "A cosinor was fitted to each animal's undisturbed sleep in 10 min bins"
            f"{period if 'sleep_period_h' in result['measures'] else ''}."
        )


def _named(rows: Iterable[Tested]) -> str:
    return " or ".join(dict.fromkeys(each["test"] for each in rows if each["p"] is not None))


def _corrected(rows: Iterable[Tested], correction: str) -> str:
    made = wording.count(len([each for each in rows if each["p"] is not None]), "test")
    if correction == CORRECTIONS["none"]:
        return f"with no correction for the {made}"
    return f"and p was corrected for the {made} by {correction}"


def _tests(result: StudyStats) -> Iterator[str]:
    correction, comparisons = result["correction"], result["comparisons"]
    made = [each for each in comparisons if each["p"] is not None]
    for groups, test in dict.fromkeys((" and ".join(x["groups"]), x["test"]) for x in made):
        own = [each for each in made if " and ".join(each["groups"]) == groups]
        sizes = [sorted({each["n"][side] for each in own}) for side in (0, 1)]
        first, second = (f"{x[0]} to {x[-1]}" if len(x) > 1 else str(x[0]) for x in sizes)
        counted = f"{first} pairs" if own[0]["paired"] else f"{first} and {second}"
        yield (
            f"The groups {groups} were compared by {test} (n = {counted}), with"
            f" {own[0]['effect_size_name']} as the effect size."
        )
    if made:
        yield f"These comparisons were two-sided, {_corrected(made, correction)}."
    if tests := _named(changes := result["against_baseline"]):
        yield (
            f"Each group was compared with its baseline by {tests},"
            f" {_corrected(changes, correction)}."
        )
    if "rank" in _named([*made, *changes]) or "Whitney" in _named(made):
        yield "The difference of a rank test, and its interval, are those of Hodges and Lehmann."
    if tests := _named(anova := result["anova"]):
        what = "All groups were tested together"
        if result["factors"] and "factorial" in tests:
            what = f"The effects of {', '.join(result['factors'])} and of any groups were tested"
            tests += ", with type III sums of squares and the interactions of two factors"
        yield f"{what} by {tests}, {_corrected(anova, correction)}."
    if _named(courses := result["time_courses"]):
        group_test = _named(each for each in courses if each["term"] == "group")
        yield (
            "Time courses were tested by repeated-measures analysis of variance,"
            " fitted by least squares"
            " so that a missing interval cost that interval alone, with the Huynh-Feldt correction"
            + (
                f". The effect of group was tested on the animals' means over time by {group_test}"
                if group_test
                else ""
            )
            + f", {_corrected(courses, correction)}."
        )
    rows: list[Tested] = [*comparisons, *changes, *anova, *courses]
    if any("too small" in (each["note"] or "") for each in rows):
        yield (
            f"No test was made where n was too small, as with under {FEWEST_ANIMALS}"
            " animals in a group."
        )
    yield "Intervals are 95 % confidence intervals, and are not corrected."
