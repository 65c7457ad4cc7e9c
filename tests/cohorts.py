"""Made-up animals, alone and in groups, for the tests of group statistics."""

import numpy as np

import somnode
from worked import H, logged, scored

DEPRIVING = {"stimulus": {"type": "solenoid", "pulse_ms": 50}, "deprive": ["NREM", "REM"]}


def sleeper(percent, animal, group=None, phases=({"name": "all"},), **settings):
    """Return the log of 1,000 s, of which this percentage is sleep."""
    hypnogram = scored(("Sleep", 10 * percent), ("Wake", 1000 - 10 * percent), epoch_s=1)
    named = {"cage": f"cage-{animal}", "animal": animal} | ({"group": group} if group else {})
    return logged(hypnogram, phases, **named | settings)


def sleepers(same_animals=False, **groups):
    """Return such a log for each percentage of each group."""
    return [
        sleeper(percent, f"{'m' if same_animals else group}{i}", group)
        for group, percents in groups.items()
        for i, percent in enumerate(percents)
    ]


def of_sleep(sources, **options):
    """Return the statistics of the amount of sleep alone."""
    return somnode.stats(sources, measures=["sleep_percent"], periods=["all"], **options)


def by_hour(percents, animal, group, **settings):
    """Return a log with this percentage of sleep in each hour. None is an hour with no stages."""
    runs = []
    for each in percents:
        runs += [(None, H)] if each is None else [("Sleep", 36 * each), ("Wake", H - 36 * each)]
    return logged(scored(*runs, epoch_s=36), cage=animal, animal=animal, group=group, **settings)


def mouse(seed, hours=24, awake_h=None, sleepiness=1):
    """Return a hypnogram of random bouts, with more sleep in the first half of each day.

    It is awake between the hours of any `awake_h`.
    """
    random, runs, now_s = np.random.default_rng(seed), [], 0
    while now_s < hours * H:
        waking_s = (200 if now_s % (24 * H) < 12 * H else 900) / sleepiness
        cycle = [("Wake", waking_s), ("NREM", 300), ("Wake", 10), ("NREM", 200), ("REM", 70)]
        runs += [(stage, 4 * (1 + round(random.exponential(s / 4)))) for stage, s in cycle]
        now_s += sum(seconds for _, seconds in runs[-len(cycle) :])
    hypnogram = scored(*runs, epoch_s=4).between(0, hours * H)
    if awake_h:
        kept_awake = (hypnogram.onset >= awake_h[0] * H) & (hypnogram.onset < awake_h[1] * H)
        hypnogram.codes[kept_awake] = somnode.STAGES.index("Wake")
    return hypnogram


def write_mice(folder, count, **options):
    """Write m1.tsv and so on, and return their paths."""
    paths = [folder / f"m{number + 1}.tsv" for number in range(count)]
    for seed, path in enumerate(paths):
        somnode.write_hypnogram(mouse(seed, **options), path)
    return paths


def only(rows, **wanted):
    """Return the one row that has the wanted values."""
    (found,) = (row for row in rows if wanted.items() <= row.items())
    return found


def value_of(result, measure, period="all"):
    """Return the mean of a measure, in a result that has one group."""
    return only(result["means"], measure=measure, period=period)["mean"]
