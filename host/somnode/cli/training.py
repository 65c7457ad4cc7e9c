"""`train` and `calibrate`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import somnode
from somnode.cli import options
from somnode.cli.evaluation import verdict_lines
from somnode.cli.printing import show
from somnode.formats.files import check_output
from somnode.model.durations import format_duration
from somnode.model.template import DEFAULT_SENSITIVITY, METHODS, scales_of
from somnode.support.wording import figure, table

if TYPE_CHECKING:
    from somnode.methods.scoring.channels import Choice

_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"


def _parsed(texts: tuple[str, ...], pattern: str, flag: str, example: str) -> dict[str, Any]:
    parsed = {}
    for text in texts:
        found = re.fullmatch(f"(.+)={pattern}", text)
        if not found:
            raise click.BadParameter(f'write "{text}" like {example}.', param_hint=flag)
        parsed[found[1]] = tuple(map(float, found.groups()[1:]))
    return parsed


def _about(template: "somnode.Template", path: Path) -> dict[str, Any]:
    labels = {name: scale.label for name, scale in scales_of(template).items()}
    about = {"path": str(path), "method": template.method, "sha256": template.sha256}
    return about | {"eeg": None, "emg": None} | labels | template.training


def _findings(training: dict[str, Any]) -> Iterator[str]:
    accepted = training.get("accepted", {})
    stages = [["Stage", "In the baseline", *["Epochs used"] * bool(accepted)]]
    for name in filter(training["seconds"].__contains__, somnode.STAGES):
        used = [accepted[name]] if accepted else []
        stages.append([name, format_duration(training["seconds"][name]), *used])
    yield from [*table(stages), ""]
    if "threshold" in training:
        yield f"The threshold is {training['threshold']:.2f}. The preset's is 0.\n"
        return
    pairs = [[pair, figure(apart)] for pair, apart in sorted(training["separation"].items())]
    yield from table([["Stages", "Separation"], *pairs])
    yield "Separation is in standard deviations. Above 3 is good, and below 2.5 is poor.\n"


@click.command()
@click.argument("sources", nargs=-1, required=True, type=options.PATH, metavar="SOURCE")
@options.output("TEMPLATE", "The template to write.")
@click.option("--method", type=click.Choice(METHODS), default="hmm", show_default=True)
@click.option(
    "--labels",
    type=options.PATH,
    multiple=True,
    metavar="FILE",
    help="A hypnogram of SOURCE to use.",
)
@options.label_hints()
@options.channels
@click.option(
    "--sensitivity",
    type=options.SENSITIVITY,
    default=DEFAULT_SENSITIVITY,
    show_default=True,
    help="hmm: higher finds REM sooner, and calls it wrongly more often.",
)
@click.option("--band", multiple=True, metavar="NAME=LOW-HIGH", help="Move or add a band, in Hz.")
@options.leads
@click.option("--perimeter", multiple=True, metavar="STAGE=RADIUS", help="centroid: set one.")
@click.option(
    "--ring",
    multiple=True,
    type=options.POSITIVE,
    metavar="RADIUS",
    help="centroid: divide NREM here.",
)
@options.accelerometer
@options.piezo
@options.species
@click.option("--epoch", type=options.DURATION, help="canberra, cnn: the length of an epoch.")
@click.option("--min-bout", type=options.LENGTH, help="cnn: absorb shorter bouts.  [default: 5s]")
@click.option("--plot", type=options.PATH, metavar="FILE.png", help="bayes: plot its convergence.")
@options.as_json
def train(
    sources: tuple[Path, ...],
    output: Path,
    method: str,
    labels: tuple[Path, ...],
    hints: list[Any],
    choice: "Choice",
    sensitivity: int,
    band: tuple[str, ...],
    perimeter: tuple[str, ...],
    ring: tuple[float, ...],
    animal: str | None,
    epoch: float | None,
    min_bout: float | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Make an animal's template from a recording or a pulled log.

    A whole day is best. Only canberra and cnn need labels. cnn takes several recordings, with
    --labels once for each.
    """
    from somnode.methods.training.fit import TrainingOptions
    from somnode.methods.training.labels import Labels
    from somnode.methods.training.train import train_with

    check_output(output, [*sources, *labels], "template")
    if plot:
        from somnode.report import convergence, style

        if method != "bayes":
            raise click.UsageError("--plot is for bayes. For centroid, run somnode clusters.")
        style.check_figure(plot, [*sources, *labels, output])
    radii = _parsed(perimeter, _NUMBER, "--perimeter", "REM=0.3")
    perimeters = {name: radius for name, (radius,) in radii.items()}
    trained = train_with(
        sources,
        list(map(Labels, labels, options.hints_for(hints, len(labels)))),
        choice,
        TrainingOptions(
            method,
            sensitivity,
            epoch,
            bool(choice.accelerometer),
            perimeters,
            ring,
            min_bout,
            animal,
        ),
        _parsed(band, f"{_NUMBER}-{_NUMBER}", "--band", "theta=6-9"),
    )
    template, quality = trained.template, trained.quality
    template.save(output)
    if plot:
        style.write_figure(plot, lambda: convergence.draw_convergence(trained.trace))
    training = template.training
    channels = " and ".join(scale.label for scale in scales_of(template).values())
    others = f" Its figures are of {sources[0].name}, and it is calibrated to that animal." * (
        len(sources) > 1
    )
    show(
        _about(template, output) | {"quality": quality},
        as_json,
        [
            f"Trained {method} {'with' if training['labelled'] else 'without'} labels on"
            f" {format_duration(training['duration_s'])} of {channels}.{others}\n",
            *_findings(training),
            *verdict_lines(quality),
            *(f"Wrote {path}" for path in (output, plot) if path),
        ],
    )


@click.command()
@click.argument("source", type=options.PATH)
@click.option("--template", type=options.PATH, required=True, help="The template to start from.")
@options.output("TEMPLATE", "The template to write.")
@options.labels
@options.label_hints("--epoch")
@options.channels
@options.leads
@options.as_json
def calibrate(
    source: Path,
    template: Path,
    output: Path,
    labels: Path | None,
    hints: list[Any],
    choice: "Choice",
    as_json: bool,
) -> None:
    """Carry a template to a new animal or a changed signal.

    hmm and cnn need a few minutes of labels, with some of each stage. centroid needs none.
    """
    from somnode.methods.training.calibrate import calibrate_with
    from somnode.methods.training.labels import Labels

    check_output(output, [source, template, labels], "template")
    given = Labels(labels, *options.hints_for(hints, 1)) if labels else None
    made = calibrate_with(source, somnode.read_template(template), given, choice)
    made.save(output)
    labelled_s = made.training["calibrated"]["labelled_s"]
    how = f"from {format_duration(labelled_s)} of labels" if labelled_s else "without labels"
    lines = [f"Calibrated {made.method} to {source.name}, {how}.", f"Wrote {output}"]
    show(_about(made, output), as_json, lines)
