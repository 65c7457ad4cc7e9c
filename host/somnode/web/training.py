"""From a person's labels to a template, its scores, and how far the two agree."""

from pathlib import Path
from typing import Any

import flask

from somnode.analysis.agreement import compare_named
from somnode.formats import piezo_presets
from somnode.formats.files import check_output
from somnode.formats.labels import edits
from somnode.formats.signals.edf import is_edf
from somnode.formats.template import read_template
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Hypnogram, join
from somnode.model.template import Template
from somnode.web.scoring import ScoringSession, Sheets


def routes(sheets: Sheets) -> flask.Blueprint:
    part, workspace = flask.Blueprint("training", __name__), sheets.workspace

    def template_of(name: str) -> Template:
        return read_template(name if name in piezo_presets.NAMES else workspace.path(name))

    @part.post("/<any(train, calibrate):job>")
    def make(job: str) -> dict[str, Any]:
        from somnode.methods.training.calibrate import calibrate_with
        from somnode.methods.training.fit import TrainingOptions
        from somnode.methods.training.labels import Labels
        from somnode.methods.training.train import train_with

        given = flask.request.get_json()
        sheet, output = sheets.sheet(given), workspace.path(given["output"])
        if output.suffix != ".template":
            raise SomnodeError("The name of a template ends with .template.")
        if output.exists() and given.get("replace") is not True:
            raise SomnodeError(f'{output.name} exists. Tick "Replace it", or choose another name.')
        check_output(output, [sheet.path], "template")
        labels = None
        if given.get("labelled"):  # `Labels` takes a person's alone
            found = sheets.edits_of(sheet, given)
            if (found.person == edits.UNSET).all():
                raise SomnodeError("You have labelled no epoch yet. Label some of each stage.")
            labels = Labels(found.hypnogram())
        if job == "calibrate":
            made, quality = (
                calibrate_with(sheet.path, template_of(given["template"]), labels, sheet.choice),
                None,
            )
        else:
            options = TrainingOptions(given["method"], animal=given.get("animal") or None)
            trained = train_with([sheet.path], [labels] if labels else [], sheet.choice, options)
            made, quality = (
                trained.template,
                {k: trained.quality[k] for k in ("verdict", "reasons")},
            )
        made.save(output)
        return {"template": given["output"], "quality": quality, "notices": flask.g.notices}

    def scores_of(
        sheet: ScoringSession, template: Template, epoch_s: float, given: Any
    ) -> Hypnogram:
        from somnode.methods.scoring.score import score_in_parts

        three = bool(sheet.choice.piezo) and given.get("three_state") is True
        parts = score_in_parts(sheet.path, template, sheet.choice, epoch_s, three_state=three)
        return join(list(parts))

    @part.post("/score")
    def score() -> dict[str, Any]:
        """The scores become the program's labels. A person's stay as they are."""
        given = flask.request.get_json()
        sheet, template = sheets.sheet(given), template_of(given["template"])
        scored = scores_of(sheet, template, sheets.edits_of(sheet, given).epoch_s, given)
        source = f"{template.method}, by {given['template']} ({template.sha256[:12]})"
        with sheets.editing(sheet, given) as found:
            found.take(scored, source)
        return {"notices": flask.g.notices}

    @part.post("/agreement")
    def agreement() -> dict[str, Any]:
        """It scores afresh, since the program's labels may be those that the person accepted."""
        given = flask.request.get_json()
        sheet, template = sheets.sheet(given), template_of(given["template"])
        found = sheets.edits_of(sheet, given)
        scored = scores_of(sheet, template, found.epoch_s, given)
        own = edits.by_people(found.hypnogram())
        return compare_named(own, "Your labels", scored, "the template's")

    @part.get("/animal")
    def same_animal() -> dict[str, Any]:
        """Guess which recordings are of the same animal, by an EDF's patient or else by name."""
        own = _animal_of(workspace.path(flask.request.args["file"]))
        names = workspace.listing()["recordings"]
        return {"recordings": [each for each in names if _animal_of(workspace.path(each)) == own]}

    return part


def _animal_of(path: Path) -> tuple[str, str]:
    with path.open("rb") as file:
        head = file.read(88)
    patient = head[8:].decode("latin-1").split()[:1] if is_edf(head) else []
    return path.suffix, patient[0] if patient and patient != ["X"] else path.stem.split("_")[0]
