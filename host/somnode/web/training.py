"""From a person's labels to a template, its scores, and how far the two agree."""

from pathlib import Path

import flask

from somnode.analysis.agreement import Agreement, compare_named
from somnode.formats import piezo_presets
from somnode.formats.labels import edits
from somnode.formats.signals import header_of
from somnode.formats.template import read_template
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Hypnogram, join
from somnode.model.template import Template
from somnode.web.replies import MadeTemplate, Noticed, RequestValues, TrainingVerdict
from somnode.web.scoring_session import ScoringSession, ScoringSessions


def routes(sessions: ScoringSessions) -> flask.Blueprint:
    """Return the routes that train, calibrate, score and compare."""
    blueprint, workspace = flask.Blueprint("training", __name__), sessions.workspace

    def template_path(name: str) -> Path:
        return Path(name) if name in piezo_presets.NAMES else workspace.path(name)

    @blueprint.post("/<any(train, calibrate):job>")
    def make(job: str) -> MadeTemplate:
        from somnode.methods.training.fit import TrainingOptions
        from somnode.methods.training.labels import Labels
        from somnode.study.training import calibrate_to_file, train_to_file

        given = flask.request.get_json()
        session, output = sessions.open(given), workspace.path(given["output"])
        if output.suffix != ".template":
            raise SomnodeError("The name of a template ends with .template.")
        if output.exists() and given.get("replace") is not True:
            raise SomnodeError(f'{output.name} exists. Tick "Replace it", or choose another name.')
        labels = None
        if given.get("labelled"):  # `Labels` takes a person's alone
            found = sessions.edits_of(session, given)
            if (found.person == edits.UNSET).all():
                raise SomnodeError(
                    "You have labelled no epoch yet. Label some of each stage, or untick"
                    ' "Use my labels".'
                )
            labels = Labels(found.hypnogram())
        quality: TrainingVerdict | None = None
        if job == "calibrate":
            old = template_path(given["template"])
            calibrate_to_file(session.path, old, labels, session.choice, output)
        else:
            options = TrainingOptions(given["method"], animal=given.get("animal") or None)
            own = [labels] if labels else []
            judged = train_to_file([session.path], own, session.choice, options, output)["quality"]
            quality = {"verdict": judged["verdict"], "reasons": judged["reasons"]}
        return {"template": given["output"], "quality": quality, "notices": flask.g.notices}

    def scores_of(
        session: ScoringSession, template: Template, epoch_s: float, given: RequestValues
    ) -> Hypnogram:
        from somnode.methods.interface import ScoringOptions
        from somnode.methods.scoring.score import score_in_parts

        options = ScoringOptions(epoch_s, three_state=given.get("three_state") is True)
        return join(list(score_in_parts(session.path, template, session.choice, options)))

    @blueprint.post("/score")
    def score() -> Noticed:
        """Make a template's scores the program's labels. A person's stay as they are."""
        given = flask.request.get_json()
        session, template = sessions.open(given), read_template(template_path(given["template"]))
        scored = scores_of(session, template, sessions.edits_of(session, given).epoch_s, given)
        source = f"{template.method}, by {given['template']} ({template.sha256[:12]})"
        with sessions.editing(session, given) as found:
            found.take(scored, source)
        return {"notices": flask.g.notices}

    @blueprint.post("/agreement")
    def agreement() -> Agreement:
        """Compare with fresh scores, since a person may have accepted the program's labels."""
        given = flask.request.get_json()
        session, template = sessions.open(given), read_template(template_path(given["template"]))
        found = sessions.edits_of(session, given)
        scored = scores_of(session, template, found.epoch_s, given)
        own = edits.by_people(found.hypnogram())
        return compare_named(own, "Your labels", scored, "the template's")

    @blueprint.get("/animal")
    def same_animal() -> dict[str, list[str]]:
        """Guess which recordings are of the same animal, by an EDF's patient or else by name."""
        own = _animal_of(workspace.path(flask.request.args["file"]))
        names = workspace.listing()["recordings"]
        return {"recordings": [each for each in names if _animal_of(workspace.path(each)) == own]}

    return blueprint


def _animal_of(path: Path) -> tuple[str, str]:
    try:
        header = header_of(path)
    except SomnodeError:  # one unreadable file must not hide the others
        header = None
    return path.suffix, header.animal if header and header.animal else path.stem.split("_")[0]
