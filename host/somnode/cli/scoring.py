"""`score` and `clusters`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

import somnode
from somnode.cli import options
from somnode.cli.printing import show
from somnode.formats.files import SCORES, check_output, writing
from somnode.model.durations import format_duration
from somnode.model.errors import notices
from somnode.support.wording import count, figure, table

if TYPE_CHECKING:
    from somnode.methods.scoring.channels import Choice


@click.command()
@click.argument("recording", type=options.PATH)
@click.option(
    "--template",
    type=options.PATH,
    required=True,
    help="The animal's own, or piezo-mouse or piezo-rat.",
)
@options.output("FILE.tsv", "The hypnogram to write.")
@click.option(
    "--epoch", type=options.DURATION, help="In steps of 0.5 s.  [default: 4, or the method's own]"
)
@click.option("--smooth", is_flag=True, help="Look ahead too, as a board cannot.")
@options.channels
@options.leads
@options.accelerometer
@options.piezo
@click.option("--three-state", is_flag=True, help="piezo: tell NREM from REM-like sleep.")
@click.option(
    "--sensitivity", type=options.SENSITIVITY, help="Override the template's sensitivity."
)
@options.as_json
def score(
    recording: Path,
    template: Path,
    output: Path,
    epoch: float | None,
    smooth: bool,
    three_state: bool,
    choice: "Choice",
    sensitivity: int | None,
    as_json: bool,
) -> None:
    """Score a recording as the board would have.

    An epoch's stage uses nothing after the epoch's end, unless with --smooth or a cnn template.
    """
    from somnode.formats.tsv import write_parts
    from somnode.methods.scoring.score import score_in_parts

    check_output(output, [recording, template], SCORES)
    if output.suffix.lower() in (".csv", ".xlsx"):
        notices.warning("%s will be text with tabs. Excel opens it if it is named .tsv.", output)
    read = somnode.read_template(template)
    epochs = dict.fromkeys(somnode.STAGES, 0)

    def counted() -> Iterator[somnode.Hypnogram]:
        nonlocal epoch
        for part in score_in_parts(
            recording, read, choice, epoch, sensitivity, smooth, three_state
        ):
            epoch = float(part.duration[0])
            for code, name in enumerate(somnode.STAGES):
                epochs[name] += int((part.codes == code).sum())
            yield part

    with writing(output) as file:
        write_parts(file, counted())
    names = ("Wake", "Sleep") if read.method == "piezo" and not three_state else somnode.STAGES[1:4]
    total, scored = sum(epochs.values()), sum(epochs[name] for name in names)
    percent = {name: 100 * epochs[name] / scored if scored else None for name in names}
    shares = ", ".join(f"{name} {figure(share)} %" for name, share in percent.items())
    show(
        {"path": str(output), "epoch_s": epoch, "epochs": total, "scored_epochs": scored}
        | {"percent": percent, "looks_ahead": smooth or read.method == "cnn"},
        as_json,
        [
            f"Scored {scored} of {count(total, 'epoch')} of {epoch:g} s: {shares}.",
            f"Wrote {output}",
        ],
    )


@click.command()
@click.argument("source", type=options.PATH)
@click.option("--over", type=options.PATH, metavar="SOURCE", help="A deprivation to lay over it.")
@click.option(
    "--template", type=options.PATH, help="A centroid template. Otherwise one is trained."
)
@options.output("FILE.png", "The figure to write, as PNG, SVG or PDF.")
@options.channels
@options.leads
@options.as_json
def clusters(
    source: Path,
    over: Path | None,
    template: Path | None,
    output: Path,
    choice: "Choice",
    as_json: bool,
) -> None:
    """Plot the clusters of centroid, and distances over time.

    SOURCE is a recording or a log. A log's own deprivation is laid over its baseline.
    """
    import numpy as np

    from somnode.analysis.clusters import read_tracks, shares
    from somnode.report import style
    from somnode.report.clusters import draw_clusters

    style.check_figure(output, [source, over, template])
    given = somnode.read_template(template) if template else None
    model, tracks = read_tracks(source, over, given, choice)
    style.write_figure(output, lambda: draw_clusters(model, tracks))
    parts = {
        "baseline": shares(model, np.concatenate([each.points[each.baseline] for each in tracks])),
        "deprivation": shares(
            model, np.concatenate([each.points[each.deprived] for each in tracks])
        ),
    }
    rings = [f"Ring {n} %" for n in range(1, len(model["rings_q10"]) + 2)]
    rows = [["Nearest centroid", "Time", *(f"{name} %" for name in somnode.STAGES[1:4]), *rings]]
    for name, part in parts.items():
        if part:
            figures = map(figure, [*part["percent"].values(), *part["nrem_rings_percent"]])
            rows.append([name, format_duration(part["duration_s"]), *figures])
    show({"path": str(output)} | parts, as_json, [*table(rows), f"Wrote {output}"])
