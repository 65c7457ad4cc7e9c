"""Pauses, notes, amendments and earlier baselines, in the analyses and the exports."""

import csv
import shutil

import edfio
import openpyxl
import pytest

import somnode
from rigs import FIXTURES, WATCH, acting, deprive
from signals import Puppet
from somnode.simulation.behaviour import Mode

# A baseline of 1 min, and a deprivation that was amended at 120 s from 3 min to 4 and from 50 ms to
# 80. It was paused from 150 s to 210 s, with the animal asleep, and this note was made at 180 s.
LOG = FIXTURES / "v1/steered.somlog"
NOTE = '=1+1 <script>alert("é")</script>'


def test_paused_time_is_marked_and_can_be_left_out():
    whole, cut = (somnode.summarise(LOG, exclude_paused=each) for each in (False, True))
    assert [each["paused_s"] for each in whole["phases"]] == [0, 60]
    assert (whole["excludes_paused"], cut["excludes_paused"]) == (False, True)
    assert cut["seconds"]["n/a"] - whole["seconds"]["n/a"] == 60
    assert whole["seconds"]["NREM"] - cut["seconds"]["NREM"] == pytest.approx(56, abs=4)
    estimates = [each["phases"][1]["estimated_percent"]["Sleep"] for each in (whole, cut)]
    assert estimates[1] < estimates[0] - 5


def test_the_events_have_the_fixed_names_and_a_notes_text_is_its_detail(run):
    run("export", LOG, "--format", "tsv")
    with open("steered_events.tsv", encoding="utf-8-sig", newline="") as file:
        rows = {row["event"]: row for row in csv.DictReader(file, delimiter="\t")}
    assert {"pause", "resume", "note", "amend"} <= set(rows)
    assert rows["note"]["detail"].lstrip("'") == NOTE
    assert "from 50 to 80" in rows["amend"]["detail"]


def test_a_note_stays_text_in_every_export(tmp_path):
    written = somnode.export(LOG, tmp_path, ["csv", "xlsx", "edf", "bids"])
    cells = [
        cell
        for sheet in openpyxl.load_workbook(next(x for x in written if x.endswith(".xlsx")))
        for row in sheet.iter_rows()
        for cell in row
        if "<script>" in str(cell.value)
    ]
    assert {(cell.data_type, cell.value) for cell in cells} == {("s", NOTE)}
    for path in tmp_path.rglob("*.[ct]sv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.reader(file, delimiter="\t" if path.suffix == ".tsv" else ",")
            assert not [cell for row in rows for cell in row if cell.startswith("=")], path
    annotations = edfio.read_edf(next(tmp_path.glob("*.edf"))).annotations
    assert (180, None, f"Note: {NOTE}") in annotations
    assert "<script>" in next(tmp_path.rglob("sub-*_events.tsv")).read_text("utf-8")


def test_the_report_shows_the_note_as_text_and_its_methods_tell_of_the_rest(tmp_path):
    somnode.write_report(LOG, tmp_path / "r.html")
    page = " ".join((tmp_path / "r.html").read_text("utf-8").split())
    assert "<script>alert" not in page
    assert "&lt;script&gt;alert" in page
    methods = page.rpartition("Methods")[2]
    assert "At 2 min, the run was amended" in methods
    assert "pulse_ms changes from 50 to 80" in methods
    assert "paused for 1 min" in methods


def test_a_damaged_amendment_leaves_the_final_settings_and_the_rest_of_the_log(tmp_path):
    data = bytearray(LOG.read_bytes())
    (amendment,) = somnode.read_log(LOG).amendments
    template = amendment.after["template"]
    data[data.index(template, data.index(template) + 1) + 20] ^= 1
    (tmp_path / "damaged.somlog").write_bytes(data)
    log = somnode.read_log(tmp_path / "damaged.somlog")
    assert log.damaged_bytes > 0
    assert log.settings == amendment.after["settings"]


@pytest.fixture
def two_runs(make_bench, template, tmp_path):
    """A day's run from 10:00 that is half asleep from 10:04, and a deprivation from 10:02."""
    bench, light = make_bench(), 'timezone = "UTC"\nlights_on = "07:00"'
    bench.start(template, WATCH, at="2030-01-01T10:00:00Z", top=light)
    bench.wait(240, Mode.ACTIVE)
    bench.doze(2, asleep_s=60, awake_s=60)
    bench.board.request("stop")
    bench.log()
    recovery = 'name = "recovery"\nduration = "4min"'
    bench.start(template, acting(duration="2min"), recovery, at="2030-01-08T10:02:00Z", top=light)
    bench.wait(120, Mode.ACTIVE)
    bench.wait(241, Mode.NREM)
    bench.log()
    return sorted(bench.folder.glob("logs/*.somlog"))


def test_an_earlier_run_is_the_baseline_at_the_same_hours(two_runs):
    earlier, later = two_runs
    assert somnode.summarise(later)["deprivation"]["baseline_s"] == 0
    found = somnode.summarise(later, baselines=[earlier.parent])["deprivation"]
    assert (found["baseline_file"], found["baseline_s"]) == (earlier.name, 480)
    usual = [each["states"]["Sleep"]["baseline_percent"] for each in found["periods"]]
    assert usual == [0, pytest.approx(50, abs=6)]


def test_another_animals_run_is_no_baseline(two_runs, make_bench, template, caplog):
    other = make_bench()
    other.push(template, WATCH)
    file = other.folder / "experiment.toml"
    file.write_text(file.read_text().replace("m12", "m13"))
    other.board.push(file)
    other.board.set_clock()
    other.board.request("start")
    other.doze(2)
    other.log()
    found = somnode.summarise(two_runs[1], baselines=[other.folder / "logs"])
    assert found["deprivation"]["baseline_file"] is None
    assert "no earlier run among the baselines" in caplog.text


def test_a_studys_folder_keeps_its_baseline_and_can_be_moved(two_runs, make_study, template):
    study = make_study(Puppet())
    study.write(template, deprive(duration="1min"), A1=f"baseline = '{two_runs[0]}'")
    study.file.write_text(study.file.read_text().replace('"m1"', '"m12"'))
    bench = study.benches["A1"]
    bench.board.push(study.file)
    bench.board.set_clock()
    bench.board.request("start")
    bench.finish()
    with study.monitored() as monitor:
        monitor.step()
    two_runs[0].unlink()
    moved = shutil.move(study.out, study.out.with_name("moved"))
    assert somnode.summarise(next(moved.glob("logs/*.somlog")))["deprivation"]["baseline_file"]
    assert next(moved.glob("inputs/*")).read_bytes() == study.file.read_bytes()
