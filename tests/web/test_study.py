"""Steering a run, and carrying a study, through the page's requests."""

import somnode
from rigs import WATCH, deprive, details, write_experiment
from studies import wait_for


def start(board, folder, template, *phases):
    with somnode.connect(board.port) as own:
        own.push(file := write_experiment(folder, template, *phases))
        own.set_clock()
        own.request("start")
    return file


def test_a_run_is_paused_noted_resumed_and_amended(calling, board, folder, template):
    file = start(board, folder, template, deprive())
    app = calling(board.port)
    app.tile()
    assert app.act("pause", duration="20min")["ok"]
    app.tile(lambda tile: tile["status"]["run"]["paused"])
    assert app.act("note", text="Weighed")["ok"]
    assert app.act("resume")["ok"]
    write_experiment(folder, template, deprive(duration="2h"))
    seen = app.post("rack/amend", experiment=file.name)
    assert not seen["boards"][0]["applied"]
    write_experiment(folder, template, deprive(duration="3h"))
    refused = app.post("rack/amend", 400, experiment=file.name, sha256=seen["sha256"])
    assert "has changed meanwhile" in refused["error"]
    write_experiment(folder, template, deprive(duration="2h"))
    assert app.post("rack/amend", experiment=file.name, sha256=seen["sha256"])["boards"][0][
        "applied"
    ]
    app.act("pull")
    log = somnode.read_log(next(folder.glob("logs/*")))
    assert (details(log, "pause", "planned_s"), details(log, "note", "text")) == (
        [1200],
        ["Weighed"],
    )
    assert log.settings["phases"][0]["duration_s"] == 7200


def test_a_study_is_run_to_its_report_while_the_rack_is_watched(calling, board, folder, inbox):
    app = calling(board.port)
    app.tile()
    made = app.post("study/new", file="day.toml", protocol="total", piezo=True)
    assert [each["board"] for each in made["result"]["cages"]] == [board.id]
    write_experiment(
        folder, None, f'{WATCH}\nduration = "1min"', cage_lines=f'board = "{board.id}"'
    )
    assert app.post("study/test", notify=inbox.url)[0]["ok"]
    given = {"experiment": "experiment.toml", "folder": "out", "notify": inbox.url, "force": True}
    assert app.post("study/run", **given)["active"]
    assert "has a study already" in app.post("study/run", 400, **given)["error"]
    app.tile(lambda tile: tile["status"]["running"])
    wait_for(lambda: not app.get("study")["active"], 200)
    assert app.get("study")["result"]["finished"]
    assert b"m12" in app.get("study/report")
    assert inbox.titled("has finished")


def test_a_study_stays_inside_the_opened_folder(app, folder, template):
    file = write_experiment(folder, template, WATCH)
    app.post("study/new", 403, file="../outside.toml", protocol="rem")
    app.post("study/monitor", 403, experiment=file.name, folder="../outside")
    assert not list(folder.parent.glob("outside*"))
