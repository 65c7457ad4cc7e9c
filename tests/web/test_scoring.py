"""Labels, training and the explorer, through the page's requests."""

import base64
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import somnode
from rigs import FIXTURES, WATCH, write_experiment
from signals import COUNTS_PER_UV
from somnode.formats.labels import edits
from somnode.model.errors import SomnodeError
from somnode.model.template import body_of
from somnode_protocol.stages import NAMES, REM, UNSCORED, WAKE


def unpacked(text, kind=np.uint8):
    return np.frombuffer(base64.b64decode(text), kind)


def label(app, file, *runs, code=200):
    return app.post("scoring/labels", code, file=file, epoch_s=4, runs=runs)


def label_truly(app, file, truth, epochs):
    codes = truth.codes_at(4 * np.arange(epochs) + 2)
    label(app, file, *([i, 1, NAMES[code]] for i, code in enumerate(codes)))


def test_a_persons_labels_are_kept_apart_and_no_source_changes(app, folder, recording):
    before = {each: each.read_bytes() for each in folder.iterdir()}
    label(app, recording, [10, 3, "REM"])
    label(app, recording, [11, 1, None])
    app.post("training/score", file=recording, template="mouse.template")
    stored = json.loads((folder / "m1.edf.labels.json").read_text())
    assert stored["person"] == [[10, 1, "REM"], [12, 1, "REM"]]
    assert stored["program_source"].startswith("hmm, by mouse.template")
    read = somnode.read_hypnogram(folder / "m1.edf.labels.json")
    expected = somnode.read_hypnogram(folder / "m1.tsv").codes.copy()
    expected[[10, 12]] = REM
    assert read.codes.tolist() == expected.tolist()
    assert np.flatnonzero(read.columns["person"]).tolist() == [10, 12]
    assert {each: each.read_bytes() for each in before} == before


@pytest.mark.parametrize("run", [[-1, 2, "REM"], [1349, 2, "REM"], [0, 0, "REM"], [0, 1, "Awake"]])
def test_a_bad_edit_changes_nothing(app, folder, recording, run):
    label(app, recording, [0, 1, "Wake"], run, code=400)
    assert not (folder / "m1.edf.labels.json").exists()


def edit(app, page, *edits, code=200, epoch_s=4):
    """Send a page's edits, each as (number, kind, value)."""
    numbered = [{"number": number, kind: value} for number, kind, value in edits]
    return app.post(
        "scoring/labels", code, file="m1.edf", epoch_s=epoch_s, page=page, edits=numbered
    )


def saved_labels(folder):
    return json.loads((folder / "m1.edf.labels.json").read_text())["person"]


@pytest.mark.parametrize("same_app", [True, False])
def test_undo_and_redo_leave_what_another_page_has_labelled_since(
    calling, folder, recording, same_app
):
    app = calling()
    other = app if same_app else calling()
    edit(app, "a", (0, "set", [[0, 4, "Wake"]]))
    edit(other, "b", (0, "set", [[1, 1, "REM"]]))
    edit(app, "a", (1, "revert", 0))
    assert saved_labels(folder) == [[1, 1, "REM"]]
    edit(other, "b", (1, "set", [[3, 1, "NREM"]]))
    edit(app, "a", (2, "revert", 1))
    assert saved_labels(folder) == [[0, 1, "Wake"], [1, 1, "REM"], [2, 1, "Wake"], [3, 1, "NREM"]]


def test_undo_leaves_a_label_that_another_page_has_also_given(app, folder, recording):
    edit(app, "a", (0, "set", [[0, 2, "REM"]]))
    edit(app, "b", (0, "set", [[1, 2, "REM"]]))
    edit(app, "a", (1, "revert", 0))
    assert saved_labels(folder) == [[1, 2, "REM"]]


def test_an_edit_that_arrives_twice_is_made_once(app, folder, recording):
    first = 0, "set", [[0, 1, "Wake"]]
    edit(app, "a", first)
    edit(app, "b", (0, "set", [[0, 1, "REM"]]))
    edit(app, "a", first, (1, "set", [[1, 1, "NREM"]]))
    assert saved_labels(folder) == [[0, 1, "REM"], [1, 1, "NREM"]]


def test_an_edit_that_could_not_be_written_is_made_when_it_comes_again(
    app, folder, recording, monkeypatch
):
    def locked_by_excel(*given):
        raise SomnodeError("It cannot be written.")

    with monkeypatch.context() as patch:
        patch.setattr(edits, "save", locked_by_excel)
        edit(app, "a", (0, "set", [[0, 1, "Wake"]]), code=400)
    edit(app, "a", (0, "set", [[0, 1, "Wake"]]))
    edit(app, "b", (0, "set", [[0, 1, "REM"]]), epoch_s=10, code=409)
    assert saved_labels(folder) == [[0, 1, "Wake"]]


def test_labels_from_another_computer_are_copied_once(app, folder, recording):
    label(app, recording, [0, 1, "Wake"])
    path = folder / "m1.edf.labels.json"
    path.write_text(theirs := path.read_text().replace("Wake", "REM", 1))
    assert "is kept as" in label(app, recording, [1, 1, "Wake"])["notices"][0]
    assert label(app, recording, [2, 1, "Wake"])["notices"] == []
    assert [each.read_text() for each in folder.glob("*.old")] == [theirs]
    assert app.get("files")["sources"] == [path.name, "m1.tsv"]


def test_damaged_edits_are_named_and_not_written_over(app, folder, recording):
    (path := folder / "m1.edf.labels.json").write_text('{"version": 1, "person": [')
    assert "is damaged" in label(app, recording, [0, 1, "Wake"], code=400)["error"]
    assert path.read_text() == '{"version": 1, "person": ['


def test_only_a_persons_labels_train(app, folder, recording, simulated):
    asked = {"file": recording, "method": "hmm", "labelled": True, "output": "new.template"}
    assert "labelled no epoch" in app.post("training/train", 400, **asked)["error"]
    label_truly(app, recording, simulated.truth, 1200)
    app.post("training/train", **asked)
    assert "Replace it" in app.post("training/train", 400, **asked)["error"]
    found = edits.load(path := folder / "m1.edf.labels.json")
    found.program[:] = WAKE
    edits.save(found, path)
    somnode.write_hypnogram(found.hypnogram(), folder / "exported.tsv")
    model = body_of(somnode.read_template(folder / "new.template"))["model"]
    for labels in (path, folder / "exported.tsv"):
        assert body_of(somnode.train(folder / recording, labels=labels))["model"] == model
    agreement = app.post("training/agreement", file=recording, template="new.template")
    assert 0.8 < agreement["kappa"] < 1
    assert 4700 < agreement["compared_s"] <= 4800


def test_the_page_is_given_the_methods_that_suit_the_recording(app, recording):
    offered = app.get("scoring", file=recording)["methods"]
    assert offered == ["hmm", "bayes", "centroid", "canberra", "cnn"]


def test_a_template_is_calibrated_and_given_to_a_cage(app, folder, recording, simulated, template):
    label_truly(app, recording, simulated.truth, 1350)
    asked = {"file": recording, "template": "mouse.template", "labelled": True}
    app.post("training/calibrate", output="own.template", **asked)
    file = write_experiment(folder, template, WATCH).name
    app.post("experiment/template", file=file, cage="A1", template="own.template")
    assert app.get("experiment", file=file)["values"]["cages"]["A1"]["template"] == "own.template"


def test_labels_and_templates_of_something_else_are_refused(app, folder, recording, simulated):
    shutil.copy(simulated.labels, folder / "long.tsv")
    refusal = app.post("scoring/import", 400, file=recording, source="long.tsv")
    assert "do not belong together" in refusal["error"]
    before = (path := write_experiment(folder, "piezo-mouse", WATCH)).read_text()
    refusal = app.post(
        "experiment/template", 400, file=path.name, cage="A1", template="mouse.template"
    )
    assert "another kind of input" in refusal["error"]
    assert path.read_text() == before


def test_the_released_edits_open_and_newer_ones_are_refused(tmp_path):
    path = FIXTURES / "v1/mouse.edf.labels.json"
    read = somnode.read_hypnogram(path)
    assert [NAMES[each] for each in read.codes] == ["Wake", "Wake", "NREM", "REM", "REM", "n/a"]
    assert read.columns["confidence"][:3].tolist() == [0.99, 1, 0.6]
    assert edits.by_people(read).codes.tolist() == [UNSCORED, WAKE, UNSCORED, REM, REM, UNSCORED]
    (tmp_path / path.name).write_text(path.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(SomnodeError, match="Upgrade somnode"):
        somnode.read_hypnogram(tmp_path / path.name)


def test_zooming_goes_from_an_envelope_to_the_very_samples(app, recording, simulated):
    wide = app.get("explorer/zoom", file="m1.tsv")["trace"]
    near = app.get("explorer/zoom", file="m1.tsv", start_s=100, stop_s=104)["trace"]
    assert (wide["whole"], near["whole"]) == (False, True)
    eeg = simulated.frames[: 256 * 5400, 0] / COUNTS_PER_UV
    assert unpacked(wide["values"], np.float32).max() == pytest.approx(eeg.max(), abs=1)
    assert unpacked(near["values"], np.float32) == pytest.approx(eeg[25600:26624], abs=1)


def test_settings_hold_for_the_command_line_once_they_are_saved(app, folder, piezo_log):
    chosen = {"file": piezo_log, "cage": 1, "threshold": 2.4, "min_bout_s": 10}
    before = somnode.summarise(folder / piezo_log)
    tried = app.get("explorer", **chosen)["summary"]
    assert tried["percent"]["Wake"] > before["others"][0]["percent"]["Wake"]
    assert somnode.summarise(folder / piezo_log) == before
    app.post("explorer/save", **chosen)
    after = somnode.summarise(folder / piezo_log)
    assert after["percent"] == before["percent"]
    for key in ("percent", "bout_statistics"):
        assert after["others"][0][key] == tried[key]
    flagged = somnode.summarise(folder / piezo_log, min_bout_s=30)
    assert flagged["bout_statistics"][0]["min_bout_s"] == 30


def test_the_released_settings_open_and_newer_ones_are_refused(folder):
    path = folder / "hypnogram.tsv.analysis.json"
    shutil.copy(FIXTURES / "v1/saved.analysis.json", path)
    shutil.copy(FIXTURES / "v1/hypnogram.tsv", folder)
    summary = somnode.summarise(folder / "hypnogram.tsv")
    assert {each["min_bout_s"] for each in summary["bout_statistics"]} == {10, 8}
    assert summary["light"]
    path.write_text(path.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(SomnodeError, match="Upgrade somnode"):
        somnode.summarise(folder / "hypnogram.tsv")


def test_every_table_and_figure_downloads(app, folder, recording):
    for name in app.get("explorer", file="m1.tsv")["tables"]:
        app.get(f"explorer/table/{name}.csv", file="m1.tsv")
    (exported,) = (x for x in somnode.export(folder / "m1.tsv", folder, "csv") if "amounts" in x)
    assert app.get("explorer/table/amounts.csv", file="m1.tsv") == Path(exported).read_bytes()
    for kind, mark in {"png": b"PNG", "svg": b"<svg", "pdf": b"%PDF", "eps": b"EPSF"}.items():
        assert mark in app.get(f"explorer/figure/spectra.{kind}", file="m1.tsv")[:400]
