"""Commands that need no board."""

import json
import pkgutil
import re
import shutil
import subprocess
import sys

import pytest

import somnode
from rigs import FIXTURES, WATCH
from somnode import cli
from somnode.model.messages import python_name

LOG = FIXTURES / "v1/run.somlog"


def test_train_score_compare_and_summary_as_text_and_json(run, simulated):
    assert "NREM-REM" in run("train", simulated.edf, "-o", "m.template").stdout
    scored = json.loads(
        run("score", simulated.edf, "--template", "m.template", "-o", "m.tsv", "--json").stdout
    )
    assert json.loads(run("summary", "m.tsv", "--json").stdout)["percent"] == scored["percent"]
    agreement = json.loads(run("compare", simulated.labels, "m.tsv", "--json").stdout)
    assert agreement["accuracy"] > agreement["kappa"] > 0.8
    assert f"Kappa {agreement['kappa']:.3f}" in run("compare", simulated.labels, "m.tsv").stdout


def test_check_explains_the_file(run):
    text = run("check", FIXTURES / "v1/experiment.toml").stdout
    assert "On NREM or REM with 80% confidence, gives a 40 ms solenoid pulse" in text
    assert "at most 200 stimuli an hour" in text


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train m.edf --emg neck -o out", 'no channel "neck"; it has EEG, EMG. Pass --emg'),
        ("train m.edf --emg EEG -o out", "cannot be both"),
        ("train absent.edf -o out", "absent.edf does not exist"),
        ("train empty.edf -o out", "empty.edf is empty"),
        ("train header.edf -o out", "truncated inside its header"),
        ("train m.template -o out", "not a recording"),
        ("train m.edf -o m.edf", "is an input"),
        ("train m.edf --band theta=9-6 -o out", "edges must rise"),
        ("score m.edf --template damaged.template -o out", "checksum is wrong"),
        ("score m.edf --template m.template -o ./m.template", "is an input"),
        ("score m.edf --template m.template -o empty.edf", "could not be made again"),
        ("score m.edf --template m.template --epoch 0.7 -o out", "multiple of 0.5 s"),
        ("score m.edf --template m.template -o m.edf/out", "cannot be written"),
        ("score m.edf --template m.template -o labels.tsv", "is a table of labels"),
        ("report m.somlog -o m.template", "is a template"),
        ("export m.somlog -o m.edf", "is a file"),
        ("status --port 127.0.0.1:1", "socket://HOST:NUMBER"),
        ("summary m.edf", "Run somnode score on it first"),
        ("compare m.template m.template", "not a text file"),
        ("report m.somlog -o m.somlog", "is an input"),
        ("report . nothing -o out", "nothing does not exist"),
        ("demo --recording empty.edf", "is empty"),
    ],
)
def test_bad_input_gives_one_message_and_changes_nothing(
    run, tmp_path, simulated, command, message
):
    shutil.copy(simulated.short, "m.edf")
    shutil.copy(simulated.template, "m.template")
    shutil.copy(LOG, "m.somlog")
    shutil.copy(simulated.labels, "labels.tsv")
    (tmp_path / "empty.edf").touch()
    (tmp_path / "header.edf").write_bytes(simulated.short.read_bytes()[:300])
    (tmp_path / "damaged.template").write_bytes(simulated.template.read_bytes()[:-9])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run(*command.split(), code=1)
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_wrong_usage_exits_with_2(run):
    assert "Missing option" in run("train", "m.edf", code=2).stderr


def test_export_writes_every_stage_and_event(run, tmp_path):
    run("export", LOG, "-o", "out")
    assert (
        somnode.read_hypnogram("out/run_hypnogram.tsv").stage == somnode.read_hypnogram(LOG).stage
    )
    rows = (tmp_path / "out/run_events.tsv").read_text().splitlines()
    assert len(rows) == 1 + len(somnode.read_log(LOG).events)
    assert "132.5\t0.04\tstimulus\tNREM\t0.91\tn/a\t1\t2027-01-15T08:02:12.500+00:00" in rows
    assert any(row.startswith("180.0\t8\tgap\tn/a\tn/a\toverrun") for row in rows)


def test_the_report_is_one_offline_file_that_names_each_problem(run, tmp_path, simulated):
    run("report", LOG, simulated.labels, "-o", "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^#][^"]*)', page)} == {"data:"}
    assert page.count("Hypnogram, with any") == 2
    for words in (
        "did not wake",
        "7 stimuli withheld",
        "board reset",
        "2027-01-15 09:00 CET",
        "88.7",
    ):
        assert words in page


def test_names_stay_text_in_the_report(bench, template, tmp_path):
    bench.start(template, r"name = '$\frac$ <i>鼠'", cage="<script>")
    bench.wait(30)
    bench.board.pull(tmp_path / "logs")
    somnode.write_report(tmp_path / "logs", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "<i>" not in page


@pytest.mark.parametrize("seconds", [0, 60])
def test_a_run_with_no_stages_still_has_a_summary_and_a_report(run, bench, seconds):
    bench.start(None, WATCH)
    bench.wait(seconds)
    bench.board.pull("logs")
    assert "no template" in run("summary", "logs").stdout
    assert run("report", "logs", "-o", "r.html").stdout == "Wrote r.html\n"


def test_every_public_name_exists():
    assert [name for name in somnode.__all__ if not hasattr(somnode, name)] == []


def test_no_top_level_module_hides_a_public_name():
    modules = {each.name for each in pkgutil.iter_modules(somnode.__path__)}
    assert modules.isdisjoint(somnode.__all__)


def test_every_command_that_advice_can_name_has_its_function_in_python():
    for command in cli.somnode.commands.keys() - {"open"}:
        owner, _, name = python_name(command).partition(".")
        assert hasattr(somnode.Board if owner == "Board" else somnode, name), command


LOADED_BY_A_COMMAND = """
import sys
from somnode import cli
cli.somnode.main(sys.argv[1:], standalone_mode=False)
print("Loaded:", sorted({"numba", "scipy", "matplotlib"} & set(sys.modules)))
"""


@pytest.mark.parametrize("command", ["--help", "status", "stop"])
def test_urgent_commands_wait_for_no_heavy_library(command, monkeypatch):
    with somnode.virtual(speed=1) as board:
        monkeypatch.setenv("SOMNODE_PORT", board["port"])
        arguments = [sys.executable, "-c", LOADED_BY_A_COMMAND, command]
        done = subprocess.run(arguments, capture_output=True, text=True, check=True, timeout=60)
    assert done.stdout.endswith("Loaded: []\n")
