"""No command replaces someone's work without keeping a copy, and none copies its own output."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

import somnode
from rigs import FIXTURES
from signals import write_edf
from somnode.formats import files, piezo_thresholds, write_record
from somnode.formats.sources import expand
from somnode.model.errors import SomnodeError, noting

LOG = FIXTURES / "v1/run.somlog"


def backups(folder="."):
    return {path.name: path.read_bytes() for path in Path(folder).rglob("*.old") if path.is_file()}


def edit(path):
    """Add a line to a file, as its user might, and return the new content."""
    Path(path).write_bytes(edited := Path(path).read_bytes() + b"\n# my note\n")
    return edited


@pytest.mark.parametrize(
    ("command", "output"),
    [
        ("export m.somlog -o out", "out/m_hypnogram.tsv"),
        ("export m.somlog -o out", "out/m_events.tsv"),
        ("export labels.tsv -o out", "out/labels_hypnogram.tsv"),
        ("export m.somlog -o out --format xlsx", "out/m.xlsx"),
        ("export m.somlog -o out --format edf", "out/m_stages.edf"),
        ("export m.somlog -o out --format bids", "out/m_bids/participants.tsv"),
        ("score m.edf --template m.template -o scores.tsv", "scores.tsv"),
        ("train m.edf --method centroid -o new.template", "new.template"),
    ],
)
def test_a_repeated_command_copies_only_what_was_edited(run, simulated, command, output):
    for source, name in (
        (LOG, "m.somlog"),
        (simulated.edf if "train" in command else simulated.short, "m.edf"),
        (simulated.template, "m.template"),
        (simulated.labels, "labels.tsv"),
    ):
        shutil.copy(source, name)
    run(*command.split())
    assert "copy" not in run(*command.split()).stderr
    assert backups() == {}
    edited, name = edit(output), f"{Path(output).name}.1.old"
    assert f"is kept as {name}" in run(*command.split()).stderr
    assert backups() == {name: edited}
    assert b"my note" not in Path(output).read_bytes()


def test_python_keeps_a_file_that_somnode_never_wrote(tmp_path):
    (path := tmp_path / "stages.tsv").write_bytes(b"a week of scoring")
    with noting() as noted:
        somnode.write_hypnogram(somnode.read_hypnogram(LOG), path)
    assert backups(tmp_path) == {"stages.tsv.1.old": b"a week of scoring"}
    assert noted == [f"{path} may hold your own work, so a copy of it is kept as stages.tsv.1.old."]


def test_own_identical_and_empty_files_leave_nothing_else_in_the_folder(tmp_path):
    (tmp_path / "identical").write_bytes(b"first")
    (tmp_path / "empty").touch()
    for name in ("own", "identical", "empty"):
        files.write_bytes(tmp_path / name, b"first")
        files.write_bytes(tmp_path / name, b"second")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty", "identical", "own"]


def test_backups_neither_replace_each_other_nor_count_as_logs(tmp_path):
    path = tmp_path / "m.somlog"
    for content in (b"one", b"two", b"one"):
        path.write_bytes(content)
        files.write_bytes(path, b"new")
    assert backups(tmp_path) == {"m.somlog.1.old": b"one", "m.somlog.2.old": b"two"}
    assert expand([tmp_path]) == [path]


def test_a_file_is_not_replaced_if_its_backup_fails(tmp_path, monkeypatch):
    def disk_full(source, target):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "notes").write_bytes(b"mine")
    monkeypatch.setattr(shutil, "copyfileobj", disk_full)
    with pytest.raises(SomnodeError, match="No space left"):
        files.write_bytes(path, b"new")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"mine"]


def test_a_damaged_record_errs_towards_a_copy(tmp_path, monkeypatch):
    monkeypatch.setenv(write_record.FOLDER_VARIABLE, str(tmp_path / "state"))
    files.write_bytes(tmp_path / "out", b"one")
    (page,) = (tmp_path / "state").rglob("*.json")
    page.write_text('{"cut": ')
    for content in (b"two", b"three"):
        files.write_bytes(tmp_path / "out", content)
    assert backups(tmp_path) == {"out.1.old": b"one"}


def test_a_record_that_cannot_be_written_costs_one_copy_in_a_process(tmp_path, monkeypatch):
    files.write_bytes(tmp_path / "out", b"one")
    monkeypatch.setenv(write_record.FOLDER_VARIABLE, str(tmp_path / "out" / "no folder"))
    for content in (b"two", b"three"):
        files.write_bytes(tmp_path / "out", content)
    assert backups(tmp_path) == {"out.1.old": b"one"}


def test_an_export_knows_its_own_tables_after_its_folder_has_moved(run):
    run("export", LOG, "-o", "here", "--format", "csv")
    Path("here").rename("there")
    run("export", LOG, "-o", "there", "--format", "csv", "--interval", "2min")
    assert backups() == {}


def test_a_bids_dataset_lists_backups_as_ignored(tmp_path):
    somnode.export(LOG, tmp_path, "bids")
    assert not (tmp_path / "run_bids/.bidsignore").exists()
    edit(tmp_path / "run_bids/README")
    for _ in range(2):
        somnode.export(LOG, tmp_path, "bids")
    assert (tmp_path / "run_bids/.bidsignore").read_text() == "*.old\n"


def test_resetting_a_threshold_keeps_a_file_that_was_edited(tmp_path):
    source = tmp_path / "piezo.somlog"
    piezo_thresholds.save(source, "A1", 1.5)
    piezo_thresholds.save(source, "A1", None)
    assert list(tmp_path.iterdir()) == []
    edited = b'{"version": 1, "thresholds": {"A1": 1.5}, "why": "by video"}'
    piezo_thresholds.path_of(source).write_bytes(edited)
    piezo_thresholds.save(source, "A1", None)
    assert backups(tmp_path) == {"piezo.somlog.thresholds.json.1.old": edited}


def test_threads_and_processes_that_save_at_once_lose_nothing(tmp_path):
    source = tmp_path / "rack.somlog"
    script = (
        "import sys, pathlib; from somnode.formats import piezo_thresholds as thresholds\n"
        "print(flush=True)\n"
        "for n in range(40): thresholds.save(pathlib.Path(sys.argv[1]), f'process {n}', 1)"
    )
    with (
        subprocess.Popen([sys.executable, "-c", script, source], stdout=subprocess.PIPE) as other,
        ThreadPoolExecutor(4) as pool,
    ):
        other.stdout.readline()
        list(pool.map(lambda n: piezo_thresholds.save(source, f"thread {n}", 1), range(40)))
    assert len(piezo_thresholds.read_all(source)) == 80
    assert backups(tmp_path) == {}


@pytest.fixture
def quick_demo(run, monkeypatch, simulated):
    """Return the command for a demo that skips training and the report, which take longest."""
    trained = SimpleNamespace(with_warnings=lambda: somnode.read_template(simulated.template))
    monkeypatch.setattr("somnode.study.demo.train_with", lambda *given: trained)
    monkeypatch.setattr("somnode.study.demo.write_report", lambda *given: None)
    return ["demo", "--recording", write_edf(Path("m.edf"), simulated.frames[:25600]), "--json"]


def test_a_demo_keeps_an_earlier_demos_logs_and_edits_apart_from_its_own(run, quick_demo):
    command = [*quick_demo, "--out", "out"]
    earlier = Path(json.loads(run(*command).stdout)["log"])
    content, edited = earlier.read_bytes(), edit("out/demo.toml")
    result = run(*command)
    assert expand([Path("out/logs")]) == [Path(json.loads(result.stdout)["log"])]
    assert Path("out/logs.1.old", earlier.name).read_bytes() == content
    assert "is kept as logs.1.old" in result.stderr
    assert backups() == {"demo.toml.1.old": edited}


def test_a_demo_leaves_a_folder_of_other_logs_alone(run, quick_demo):
    Path("logs").mkdir()
    shutil.copy(LOG, "logs")
    result = run(*quick_demo, "--out", ".")
    assert Path(json.loads(result.stdout)["log"]).parent == Path("logs-2")
    assert [path.name for path in Path("logs").iterdir()] == [LOG.name]
