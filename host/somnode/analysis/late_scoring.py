"""Gives stages, after the fact, to the time for which a board had no template."""

from dataclasses import replace

import numpy as np

from somnode.formats.log import first_template
from somnode.methods import method_of
from somnode.model.log import Log
from somnode.model.template import Template, body_of
from somnode_protocol.stages import UNSCORED
from somnode_protocol.timebase import EPOCH_S


def without_template_s(log: Log) -> float:
    """Return for how long from its start a run of EEG had no template."""
    if log.floor or not log.header:
        return 0
    if not log.amendments:
        return log.duration_s if log.header.get("template_sha256", b"") is None else 0
    lacking = [each for each in log.amendments if "template" not in each.before]
    if not lacking or lacking[0] is not log.amendments[0]:
        return 0
    return next((x.time_s for x in lacking if "template" in x.after), log.duration_s)


def with_late_stages(log: Log, template_file: bytes | None = None) -> tuple[Log, float]:
    """Return the log with that time scored from its band powers, and the seconds that gained.

    The template is the run's own first, or else the one given. Not every method can do this.
    """
    count = int(without_template_s(log) // EPOCH_S)
    template_file = first_template(log) or template_file if count else None
    if not template_file:
        return log, 0
    from somnode.methods.training.baseline import from_log

    template, scored = Template(template_file), log.hypnogram
    body = body_of(template)
    if body.get("bands") != log.header["bands"]:
        return log, 0
    baseline = from_log("The log", log, not body.get("emg", True))
    baseline = replace(baseline, levels=baseline.levels[:count], present=baseline.present[:count])
    if (found := method_of(template).score_levels(template, baseline)) is None:
        return log, 0
    codes = scored.codes.copy()
    gained = (codes[:count] == UNSCORED) & (found.codes != UNSCORED)
    codes[:count][gained] = found.codes[gained]
    confidence = scored.columns["confidence"].copy()
    confidence[:count][gained] = found.columns["confidence"][gained]
    hypnogram = replace(scored, codes=codes, columns=scored.columns | {"confidence": confidence})
    return replace(log, hypnogram=hypnogram), float(EPOCH_S * np.count_nonzero(gained))
