"""Small hypnograms and logs whose figures can be worked out by hand."""

import numpy as np

from somnode import STAGES, Event, Hypnogram, Log
from somnode.analysis.loading import cages_of
from somnode.analysis.options import AnalysisOptions

H = 3600
LIMITS = {"stimuli_per_hour": 360, "duty_percent": 5, "unanswered": 10, "pause_s": 300}


def scored(*runs, epoch_s=2, **columns):
    """Return a hypnogram of runs, each a stage and its seconds. A stage of None is a hole."""
    names = np.repeat([name for name, _ in runs], [round(s / epoch_s) for _, s in runs])
    kept = np.array([name is not None for name in names])
    codes = np.array([STAGES.index(name) for name in names[kept]], np.uint8)
    onset = (np.arange(len(names)) * float(epoch_s))[kept]
    own = {name: np.resize(np.array(each, float), len(codes)) for name, each in columns.items()}
    return Hypnogram(onset, np.full(len(codes), float(epoch_s)), codes, own)


def logged(hypnogram, phases=({"name": "all"},), events=(), **settings):
    """Return a log of a hypnogram, which starts at 07:00 UTC."""
    header = {"start_utc_ms": 1799996400000}
    settings = {
        "cage": "A1",
        "phases": list(phases),
        "timezone": "UTC",
        "limits": LIMITS,
    } | settings
    return Log(header, settings, hypnogram, [Event(*each) for each in events], hypnogram.end_s, 0)


def cage_of(source, **options):
    """Return the first cage of a log or a hypnogram."""
    return next(cages_of(source, AnalysisOptions(**options)))


def rows_of(table, cage, **wanted):
    """Return the rows of a cage's table that have the wanted cells."""
    return [row for row in table(cage) if wanted.items() <= row.items()]
