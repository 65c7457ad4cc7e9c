"""What the commands do with boards and rehearsals, done from Python."""

import json
import socket
from pathlib import Path

import edfio
import pytest

import somnode
from rigs import EXAMPLES, WATCH, acting, write_experiment
from signals import Counter, Puppet, write_edf
from somnode import Rack, demo, find_boards, flash, simulate, virtual
from somnode.board import discovery
from somnode.board.flashing import drives
from somnode.board.flashing import flash as flashing
from somnode.board.link import LinkLost
from somnode.model.board_results import (
    AcknowledgeResult,
    ClockResult,
    FoundBoard,
    LiveDecision,
    PullResult,
    PushResult,
    RecordResult,
    SelftestResult,
    StartResult,
    StopResult,
)
from somnode.model.rehearsal_results import DemoResult, RehearsedPhase, RehearsedRun, SimulateResult
from somnode.model.status import BoardStatus, PhaseStatus, RunStatus
from somnode.simulation.virtual import serving, virtual_board
from somnode.study import rehearsal


@pytest.fixture(autouse=True)
def _nothing_attached(monkeypatch):
    monkeypatch.delenv("SOMNODE_PORT", raising=False)
    monkeypatch.setattr(discovery, "attached_ports", list)
    monkeypatch.setattr(drives, "attached_drives", list)


def has_keys_of(kind, result):
    """Return whether a result has every key that its type requires, and none that it lacks."""
    return kind.__required_keys__ <= result.keys() <= kind.__annotations__.keys()


def write_rack(folder, template, boards):
    cages = [
        f"[cages.A{n}]\nboard = '{each['board']}'\ntemplate = '{template}'"
        for n, each in enumerate(boards, 1)
    ]
    path = folder / "rack.toml"
    path.write_text("\n".join(['name = "rack"', *cages, "[[phases]]", acting()]), "utf-8")
    return path


def test_a_rack_goes_from_push_to_pull_and_each_result_has_the_keys_of_its_type(tmp_path, template):
    def column(result, kind, key):
        assert (result["failed"], result["skipped"]) == ([], [])
        assert all(has_keys_of(kind, each) for each in result["boards"])
        return [each[key] for each in result["boards"]]

    with virtual(2, speed=40) as powered:
        rack, file = Rack(powered["port"]), write_rack(tmp_path, template, powered["boards"])
        assert column(rack.push(file), PushResult, "cage") == ["A1", "A2"]
        assert column(rack.start(file, force=True), StartResult, "run") == [1, 1]
        status = rack.status(file)
        assert column(status, BoardStatus, "differences") == [[], []]
        assert has_keys_of(RunStatus, status["boards"][0]["run"])
        assert has_keys_of(PhaseStatus, status["boards"][0]["run"]["phase"])
        assert column(rack.acknowledge(), AcknowledgeResult, "acknowledged") == [[], []]
        recorded = rack.record(tmp_path / "raw", duration_s=3)
        assert column(recorded, RecordResult, "duration_s") == [3, 3]
        assert column(rack.stop(), StopResult, "run") == [1, 1]
        assert all(column(rack.set_clock(), ClockResult, "clock"))
        pulled = column(rack.pull(tmp_path / "logs", erase=True), PullResult, "logs")
    assert [somnode.read_log(log["path"]).settings["cage"] for (log,) in pulled] == ["A1", "A2"]
    assert [log["erased"] for (log,) in pulled] == [True, True]


def test_a_cage_that_could_not_be_stopped_is_never_passed_over_in_silence(
    tmp_path, template, caplog
):
    with virtual() as powered:
        file = write_rack(tmp_path, template, [*powered["boards"], {"board": "0123abcd"}])
        result = Rack([powered["port"]]).stop(file)
    assert (result["failed"], result["boards"][0]["error"]) == (["A2"], None)
    assert "1 of 2 failed: A2. A run may still be stimulating" in caplog.text


def test_a_racks_notices_name_their_cage(tmp_path, template, caplog):
    with virtual(2) as powered:
        rack, file = Rack(powered["port"]), write_rack(tmp_path, template, powered["boards"])
        rack.push(file)
        file.write_text(file.read_text("utf-8").replace('"1h"', '"2h"'), "utf-8")
        rack.push(file)
    assert sorted(each.partition(" had differed")[0] for each in caplog.messages) == [
        "Cage A1: The board",
        "Cage A2: The board",
    ]


def test_a_board_that_could_not_be_stopped_says_so(bench):
    bench.board._link._timeout_s = 0.05
    bench.wire.inward = lambda data: b""
    with pytest.raises(LinkLost, match=r"stopped answering.*may still be stimulating"):
        bench.board.stop()


def test_a_status_has_differences_only_when_it_is_given_a_file(bench, template):
    bench.push(template, WATCH)
    assert "differences" not in bench.board.status()
    assert bench.board.status(bench.folder / "experiment.toml")["differences"] == []


def test_boards_are_found_with_their_state_as_the_command_finds_them(run):
    with virtual() as powered, socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        ports = [powered["port"], f"socket://127.0.0.1:{unused.getsockname()[1]}"]
        found = find_boards(ports)
        assert json.loads(run("boards", "--port", ",".join(ports), "--json").stdout) == {
            "boards": found
        }
    assert [(x["state"], x["board"]) for x in found] == [
        ("waiting", powered["boards"][0]["board"]),
        ("busy", None),
    ]
    assert all(has_keys_of(FoundBoard, each) for each in found)


def test_watch_yields_two_decisions_a_second(tmp_path, template):
    with virtual(speed=40) as powered, somnode.connect(powered["port"]) as board:
        board.push(write_experiment(tmp_path, template, WATCH))
        decisions = list(board.watch(4))
    assert [each["time_s"] for each in decisions] == [0.5 * n for n in range(1, 9)]
    assert has_keys_of(LiveDecision, decisions[0])


def test_record_writes_the_signal_and_refuses_a_file_that_exists_or_no_time(tmp_path):
    path = tmp_path / "raw.edf"
    with virtual_board(Counter()) as made, serving(made), somnode.connect(made.port) as board:
        assert board.record(str(path), 5)["duration_s"] == edfio.read_edf(path).duration == 5
        with pytest.raises(somnode.SomnodeError, match=r"not overwritten\. Give path another"):
            board.record(path, 5)
        with pytest.raises(somnode.SomnodeError, match="duration_s must be above zero"):
            board.record(tmp_path / "none.edf", 0)
    assert list(tmp_path.iterdir()) == [path]


def test_a_selftest_fires_only_the_outputs_that_are_named():
    source = Puppet()
    with virtual_board(source) as made, serving(made), somnode.connect(made.port) as board:
        with pytest.raises(somnode.SomnodeError, match="Choose an output"):
            board.selftest(fire=["servo", "bell"])
        result = board.selftest()
        assert (result["fired"], source.pulses) == ([], [])
        assert board.selftest(fire=["servo"])["fired"] == ["servo"]
    assert has_keys_of(SelftestResult, result)
    assert [pulse_ms for _, pulse_ms in source.pulses] == [400]


def test_flash_erases_a_board_only_with_consent(tmp_path, monkeypatch):
    (tmp_path / "INFO_UF2.TXT").write_text("Board-ID: RPI-RP2\n")
    kept = []
    monkeypatch.setattr(flashing, "flash_drive", lambda drive, source, keep, _: kept.append(keep))
    with pytest.raises(somnode.SomnodeError, match="Pass keep=True to keep its logs, or yes=True"):
        flash(drive=tmp_path)
    with pytest.raises(somnode.SomnodeError, match=r"is a pico\. Leave out model"):
        flash(drive=tmp_path, model="pico2", yes=True)
    with pytest.raises(somnode.SomnodeError, match="Choose from: pico, pico2"):
        flash(drive=tmp_path, model="uno", yes=True)
    flash(drive=tmp_path, keep=True)
    flash(drive=tmp_path, yes=True)
    assert kept == [True, False]


def test_flash_leaves_a_virtual_board_alone():
    with virtual() as powered, pytest.raises(somnode.SomnodeError, match="is virtual"):
        flash(powered["port"])


@pytest.mark.parametrize(
    "wrong", [{"boards": 0}, {"animal": "cat"}, {"seed": -1}, {"runtime": "java"}, {"speed": 0}]
)
def test_a_virtual_board_names_the_argument_that_is_wrong(wrong):
    with pytest.raises(somnode.SomnodeError) as caught, virtual(**wrong):
        pass
    assert caught.value.options == list(wrong)


def test_simulate_gives_what_the_command_prints(run, tmp_path, template, monkeypatch):
    trained = somnode.read_template(EXAMPLES / "simulated-0.template")
    monkeypatch.setattr(rehearsal, "train_on_simulated_animal", lambda *_: trained)
    file, start = write_experiment(tmp_path, template, acting(duration="20min")), "2040-01-15 09:30"
    result = simulate(str(file), start=start, folder="logs")
    printed = run("simulate", file, "--start", start, "-o", "logs", "--json").stdout
    assert json.loads(printed) == result
    assert has_keys_of(SimulateResult, result)
    assert has_keys_of(RehearsedRun, result["runs"][0])
    assert has_keys_of(RehearsedPhase, result["runs"][0]["phases"][0])


def test_the_demo_writes_its_report_in_the_folder_given(tmp_path, simulated):
    recording = write_edf(tmp_path / "m.edf", simulated.frames[: 256 * 5400])
    result = demo(str(tmp_path / "out"), recording=str(recording))
    assert has_keys_of(DemoResult, result)
    assert (Path(result["report"]).parent.name, result["input"]) == ("out", "recorded")
    assert len(result["stimuli_s"]) == result["summary"]["stimuli"]
