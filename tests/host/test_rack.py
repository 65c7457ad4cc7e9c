"""Many virtual boards and one experiment file, through the command line."""

import json
import shutil
import socket
from contextlib import ExitStack
from types import SimpleNamespace

import edfio
import pytest

import somnode
from rigs import EXAMPLES, WATCH, acting, secondary_cages, write_experiment
from signals import Puppet
from somnode.board import client
from somnode.board.link import Link
from somnode.simulation.virtual import serving, virtual_board

SPEED = 20


def write_file(folder, boards, extra=""):
    """Odd cages are shams. Each cage has its own copy of one of two templates."""
    lines = ['name = "rack"', "[groups.real]", "[groups.sham]", "control = { sham = true }"]
    for n, board in enumerate(boards, 1):
        shutil.copy(EXAMPLES / f"simulated-{n % 2}.template", folder / f"m{n}.template")
        lines += [f"[cages.A{n}]", f'animal = "m{n}"', f'template = "m{n}.template"']
        lines += [f'group = "{("real", "sham")[n % 2]}"', f'board = "{board}"' if board else ""]
    path = folder / "rack.toml"
    path.write_text("\n".join([*lines, extra, "[[phases]]", acting(duration="10d")]), "utf-8")
    return path


@pytest.fixture
def make_rack(run, tmp_path, monkeypatch):
    with ExitStack() as stack:

        def make(count):
            boards = [
                stack.enter_context(virtual_board(Puppet(), speed=SPEED)) for _ in range(count)
            ]
            stack.enter_context(serving(*boards))
            # In another order than the file's, as after the hub has been unplugged.
            monkeypatch.setenv("SOMNODE_PORT", ",".join(each.port for each in boards[::-1]))

            def every(*arguments, code=0):
                return json.loads(run(*arguments, "--all", "--json", code=code).stdout)

            file = write_file(tmp_path, [each.id[-8:] for each in boards])
            return SimpleNamespace(boards=boards, file=file, every=every)

        yield make


def column(result, key):
    return [entry.get(key) for entry in result["boards"]]


def test_32_boards_are_pushed_started_recorded_stopped_and_pulled(make_rack, tmp_path):
    rack, patient = make_rack(32), ("--timeout", 60)
    pushed = rack.every("push", rack.file, *patient)
    assert column(pushed, "cage") == [f"A{n}" for n in range(1, 33)]
    assert column(pushed, "board") == [board.id for board in rack.boards]
    assert column(pushed, "template_sha256") == [
        somnode.read_template(tmp_path / f"m{n}.template").sha256 for n in range(1, 33)
    ]
    assert column(rack.every("start", rack.file, "--force", *patient), "run") == [1] * 32
    status = rack.every("status", rack.file, *patient)
    assert (column(status, "running"), column(status, "differences")) == ([True] * 32, [[]] * 32)
    recorded = rack.every("record", "-o", "raw", "--duration", "4s", *patient)
    assert [edfio.read_edf(path).num_signals for path in column(recorded, "path")] == [2] * 32
    assert len(set(column(recorded, "path"))) == 32
    assert column(rack.every("stop", *patient), "run") == [1] * 32

    first, again = (rack.every("pull", "-o", "logs", *patient) for _ in range(2))
    assert [log["new_bytes"] for (log,) in column(again, "logs")] == [0] * 32
    settings = [somnode.read_log(log["path"]).settings for (log,) in column(first, "logs")]
    assert [each["animal"] for each in settings] == [f"m{n}" for n in range(1, 33)]
    assert ["control" in each["phases"][0] for each in settings] == [True, False] * 16


def test_a_dead_board_is_named_and_the_rest_go_on(make_rack, run):
    rack = make_rack(3)
    rack.boards[1].stopping.set()
    for command in (["push"], ["start", "--force"], ["status"], ["pull"]):
        result = rack.every(*command, rack.file, "--timeout", 2, code=1)
        assert result["failed"] == ["A2"]
        assert [bool(error) for error in column(result, "error")] == [False, True, False]
    result = run("stop", rack.file, "--all", "--timeout", 2, code=1)
    assert "A3: The outputs are off. Stopped run 1." in result.stdout
    assert f"A2: FAILED. Its board, {rack.boards[1].id[-8:]}, did not answer" in result.stdout
    assert "1 of 3 failed: A2. A run may still be stimulating" in result.stderr


def test_a_silent_board_holds_up_no_other(make_rack, monkeypatch):
    rack, order = make_rack(1), []
    upload, close = client.upload, Link.close
    monkeypatch.setattr(client, "upload", lambda *given: (order.append("push"), upload(*given)))
    monkeypatch.setattr(Link, "close", lambda link: (order.append(link.name), close(link)))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        silent = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        ports = "--port", silent, "--port", rack.boards[0].port
        result = rack.every("push", rack.file, *ports, "--timeout", 3)
    assert order.index("push") < order.index(silent)
    assert [each["port"] for each in result["skipped"]] == [silent]


def test_a_template_cannot_reach_another_cages_board(make_rack, run):
    rack = make_rack(2)
    result = run("push", rack.file, "--cage", "A1", "--port", rack.boards[1].port, code=1)
    assert f"gives cage A1 to board {rack.boards[0].id[-8:]}" in result.stderr
    assert column(rack.every("status"), "cage") == [None, None]
    run("push", rack.file, "--cage", "A2")
    assert column(rack.every("status"), "board")[0] == rack.boards[1].id


def test_two_boards_that_claim_one_cage_get_nothing(make_rack, run, tmp_path):
    rack = make_rack(2)
    file = write_file(tmp_path, [None, None])
    for board in rack.boards:
        run("push", file, "--cage", "A1", "--port", board.port)
    result = rack.every("start", file, "--force", code=1)
    assert result["failed"] == ["A1", "A1", "A2"]
    assert "all call themselves A1" in result["boards"][0]["error"]
    assert column(rack.every("status"), "running") == [False, False]


def test_another_experiments_board_is_left_alone(make_rack, run, tmp_path):
    rack = make_rack(2)
    rack.every("push", rack.file)
    rack.every("start", "--force")
    result = rack.every("stop", write_file(tmp_path, [rack.boards[0].id]))
    assert (column(result, "cage"), result["skipped"][0]["cage"]) == (["A1"], "A2")
    assert "not in the file. Its run goes on." in run("stop", rack.file, "--all").stdout
    assert column(rack.every("status"), "running") == [False, True]


def test_status_shows_how_a_board_differs_and_start_refuses_it(make_rack, run, tmp_path):
    rack = make_rack(3)
    rack.every("push", rack.file)
    write_file(tmp_path, [each.id for each in rack.boards], "stimulus = { pulse_ms = 80 }")
    shutil.copy(tmp_path / "m2.template", tmp_path / "m1.template")
    longer = 'phase "act": stimulus pulse_ms is 80 in the file and 50 on the board'
    assert column(rack.every("status", rack.file), "differences") == [
        ["the board has another template"],
        [],
        [longer],
    ]
    assert f"A3: DIFFERS: {longer}" in run("status", rack.file, "--all").stdout
    assert rack.every("start", rack.file, "--force", code=1)["failed"] == ["A1", "A3"]


def test_a_mistake_in_the_file_keeps_nobody_from_stopping_a_run(make_rack, run):
    rack = make_rack(2)
    rack.every("push", rack.file)
    rack.every("start", "--force")
    text = rack.file.read_text("utf-8")
    rack.file.write_text(text + "\nhalf a line", "utf-8")
    refusal = run("stop", rack.file, "--all", code=1).stderr
    assert "No board was touched" in refusal
    assert "may still be stimulating" in refusal
    rack.file.write_text(text + '\nquota = "plenty"', "utf-8")
    assert column(rack.every("status", rack.file), "running") == [True, True]
    assert column(rack.every("stop", rack.file), "run") == [1, 1]
    assert rack.every("pull", rack.file)["failed"] == []
    assert "quota" in run("start", rack.file, "--all", code=1).stderr


def test_a_cage_whose_group_was_forgotten_is_pointed_out(make_rack, run):
    rack = make_rack(2)
    rack.file.write_text(rack.file.read_text("utf-8").replace('group = "sham"', ""), "utf-8")
    assert "Cage A1: no group is named" in run("check", rack.file).output
    assert "Cage A1: no group is named" in run("push", rack.file, "--all").stderr


def test_a_rack_is_paused_noted_resumed_and_amended(make_rack, tmp_path):
    rack = make_rack(2)
    rack.every("push", rack.file)
    rack.every("start", rack.file, "--force")
    assert column(rack.every("pause", "--for", "20min"), "duration_s") == [1200] * 2
    assert column(rack.every("note", "Cages changed"), "text") == ["Cages changed"] * 2
    assert column(rack.every("resume"), "was_paused") == [True] * 2
    rack.file.write_text(rack.file.read_text().replace('"10d"', '"11d"'))
    assert column(rack.every("amend", rack.file), "applied") == [True] * 2
    assert column(rack.every("status", rack.file), "differences") == [[]] * 2


def test_a_cage_that_is_taken_out_of_the_file_is_dropped_and_goes_on_recording(make_rack, tmp_path):
    rack = make_rack(2)
    rack.every("push", rack.file)
    rack.every("start", rack.file, "--force")
    write_file(tmp_path, [rack.boards[0].id])
    amended = {each["cage"]: each["changes"] for each in rack.every("amend", rack.file)["boards"]}
    assert (amended["A1"], "is dropped" in amended["A2"][0]) == ([], True)
    with somnode.connect(rack.boards[1].port) as board:
        assert (board.status()["running"], board.status()["run"]["standby"]) == (True, "dropped")
        assert somnode.summarise(board.pull(tmp_path)[0]["path"])["run"]["dropped_s"] is not None


@pytest.mark.parametrize(("answer", "code"), [(False, 1), (True, 0)])
def test_in_a_terminal_amend_shows_the_difference_and_asks(
    make_rack, run, monkeypatch, answer, code
):
    rack = make_rack(1)
    rack.every("push", rack.file)
    rack.every("start", rack.file, "--force")
    rack.file.write_text(rack.file.read_text().replace('"10d"', '"11d"'))
    terminal = SimpleNamespace(stdin=SimpleNamespace(isatty=lambda: True))
    monkeypatch.setattr("somnode.cli.steering.sys", terminal)
    monkeypatch.setattr("click.confirm", lambda *_, **__: answer)
    assert "would be amended" in run("amend", rack.file, code=code).output
    assert (column(rack.every("status", rack.file), "differences") == [[]]) == answer


def test_watch_and_simulate_show_every_cage_of_a_shared_board(run, tmp_path):
    cages = f"input = {{ piezo = 1 }}\ntemplate = 'piezo-mouse'\n{secondary_cages()}"
    file = write_experiment(tmp_path, None, f'{WATCH}\nduration = "10min"', cage_lines=cages)
    (rehearsed,) = json.loads(run("simulate", file, "--json").stdout)["runs"]
    assert [each["cage"] for each in rehearsed["others"]] == ["A2", "A3"]
    assert all(each["phases"][0]["true_percent"] for each in rehearsed["others"])
    with virtual_board(Puppet(), speed=SPEED) as board, serving(board):
        run("push", file, "--port", board.port)
        lines = run("watch", "--port", board.port, "--duration", "6s").stdout.splitlines()
    assert all(cage in lines[-1] for cage in ("A1", "A2", "A3"))
