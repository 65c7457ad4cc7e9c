"""From a person's labels to a template, its scores, and how far the two agree."""

from pathlib import Path
from typing import Any

import flask

from somnode.analysis.agreement import compare_named
from somnode.errors import SomnodeError
from somnode.formats.files import check_output
from somnode.formats.labels import edits
from somnode.formats.signals.edf import is_edf
from somnode.formats.template import Template, read_template
from somnode.hypnogram import Hypnogram, join
from somnode.piezo import presets
from somnode.web.scoring import Sheet, Sheets


def routes(sheets: Sheets) -> flask.Blueprint:
    part, workspace = flask.Blueprint("training", __name__), sheets.workspace

    def template_of(name: str) -> Template:
        return read_template(name if name in presets.NAMES else workspace.path(name))

    @part.post("/<any(train, calibrate):job>")
    def make(job: str) -> dict[str, Any]:
        from somnode.training.calibrate import calibrate_with
        from somnode.training.fit import Options
        from somnode.training.labels import Labels
        from somnode.training.train import train_with

        given = flask.request.get_json()
        sheet, output = sheets.sheet(given), workspace.path(given["output"])
        if output.suffix != ".template":
            raise SomnodeError("The name of a template ends with .template.")
        if output.exists() and given.get("replace") is not True:
            raise SomnodeError(f'{output.name} exists. Tick "Replace it", or choose another name.')
        check_output(output, [sheet.path], "template")
        labels = None
        if given.get("labelled"):  # `Labels` takes a person's alone
            found = sheets.edits_of(sheet)
            if (found.person == edits.UNSET).all():
                raise SomnodeError("You have labelled no epoch yet. Label some of each stage.")
            labels = Labels(found.hypnogram())
        if job == "calibrate":
            made, quality = (
                calibrate_with(sheet.path, template_of(given["template"]), labels, sheet.choice),
                None,
            )
        else:
            options = Options(given["method"], animal=given.get("animal") or None)
            trained = train_with([sheet.path], [labels] if labels else [], sheet.choice, options)
            made, quality = (
                trained.template,
                {k: trained.quality[k] for k in ("verdict", "reasons")},
            )
        made.save(output)
        return {"template": given["output"], "quality": quality, "notices": flask.g.notices}

    def scores_of(given: Any) -> tuple[Sheet, float, Hypnogram]:
        from somnode.scoring.score import score_in_parts

        sheet, template = sheets.sheet(given), template_of(given["template"])
        epoch_s = sheets.edits_of(sheet, float(given.get("epoch_s") or 0)).epoch_s
        three = bool(sheet.choice.piezo) and given.get("three_state") is True
        parts = score_in_parts(sheet.path, template, sheet.choice, epoch_s, three_state=three)
        return sheet, epoch_s, join(list(parts))

    @part.post("/score")
    def score() -> dict[str, Any]:
        """The scores become the program's labels. A person's stay as they are."""
        given = flask.request.get_json()
        (sheet, epoch_s, scored), template = scores_of(given), template_of(given["template"])
        source = f"{template.method}, by {given['template']} ({template.sha256[:12]})"
        with sheets.lock:
            found = sheets.edits_of(sheet, epoch_s)
            found.take(scored, source)
            edits.save(found, sheet.edits_path)
        return {"notices": flask.g.notices}

    @part.post("/agreement")
    def agreement() -> dict[str, Any]:
        """It scores afresh, since the program's labels may be those that the person accepted."""
        sheet, epoch_s, scored = scores_of(flask.request.get_json())
        own = edits.by_people(sheets.edits_of(sheet, epoch_s).hypnogram())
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
