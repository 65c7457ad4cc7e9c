"""Plots a baseline and a deprivation as clusters in the plane of a template."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from somnode.analysis.clusters import ClusterShares, points_in, read_tracks, shares
from somnode.formats.template import opened
from somnode.methods.scoring.channels import ChannelChoice
from somnode.model.arguments import checked
from somnode.model.paths import PathLike
from somnode.model.template import Template


class ClustersResult(TypedDict):
    """The figure that was written, and where the epochs lie. A part with no epochs is None."""

    path: str | None
    baseline: ClusterShares | None
    deprivation: ClusterShares | None


@checked
def clusters(
    source: PathLike,
    path: PathLike | None = None,
    *,
    over: PathLike | None = None,
    template: Template | PathLike | None = None,
    eeg: str | None = None,
    emg: str | None = None,
    rate_hz: float | None = None,
    no_emg: bool = False,
    leads: Sequence[str] | None = None,
) -> ClustersResult:
    """Find how much of a recording or a log is nearest each centroid, and plot the clusters.

    - `source`: the recording or the pulled log.
    - `path`: a PNG, SVG or PDF to draw the figure in. By default, none is drawn.
    - `over`: a recording or a log of a deprivation, to lay over the source. By default, a log's own
      deprivation is laid over its baseline.
    - `template`: a `centroid` template, or its file. By default the log's is used, or else one is
      trained.
    - `eeg`, `emg`: the label or the number of each channel, if their names do not identify them.
    - `no_emg`: use the EEG alone.
    - `rate_hz`: the sample rate of a file that does not state it.
    - `leads`: an EEG channel each for delta, theta and sigma, in place of `eeg`.
    """
    choice = ChannelChoice(eeg, emg, rate_hz, no_emg, leads=leads)
    over = Path(over) if over else None
    if path:
        from somnode.report import style
        from somnode.report.clusters import draw_clusters

        stored = None if template is None or isinstance(template, Template) else Path(template)
        style.check_figure(Path(path), [Path(source), over, stored])
    plane, tracks = read_tracks(Path(source), over, opened(template) if template else None, choice)
    if path:
        style.write_figure(Path(path), lambda: draw_clusters(plane, tracks))
    baseline, deprived = points_in(tracks)
    return {
        "path": str(path) if path else None,
        "baseline": shares(plane, baseline),
        "deprivation": shares(plane, deprived),
    }
