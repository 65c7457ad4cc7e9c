"""`new`: the file that it writes, its groups, and its spreadsheets."""

import json
from collections import Counter

import openpyxl
import pytest

import somnode
from somnode.board import discovery
from somnode.experiment.file import read_experiment
from somnode.experiment.starter_protocols import PROTOCOLS

IDS = [f"{n:016x}" for n in range(0xA1, 0xA7)]


@pytest.fixture(autouse=True)
def rack(monkeypatch):
    boards = [
        {"port": f"COM{n}", "board": each, "cage": None, "state": "waiting"}
        for n, each in enumerate(IDS, 3)
    ]
    monkeypatch.setattr(discovery, "attached_ports", list)
    monkeypatch.setattr(discovery, "survey", lambda ports: boards)
    return boards


def new(run, *arguments):
    return json.loads(run("new", *arguments, "--json").stdout)


@pytest.mark.parametrize(
    "arguments",
    [*(["--protocol", each] for each in PROTOCOLS), ["--protocol", "total", "--piezo"]],
    ids=" ".join,
)
def test_each_protocol_gives_a_commented_file_that_needs_no_edit(run, tmp_path, arguments):
    assert [each["board"] for each in new(run, *arguments)["cages"]] == IDS
    checked = somnode.check("experiment.toml")
    assert (checked["warnings"], checked["suggestions"]) == ([], [])
    assert (tmp_path / "experiment.toml").read_text().count("#") > 5


def test_groups_are_balanced_and_follow_from_the_seed_alone(run, tmp_path):
    def groups(name, *arguments):
        made = new(run, "-o", f"{name}.toml", "--groups", "deprived,sham,yoked", *arguments)
        return made["seed"], [each["group"] for each in made["cages"]]

    seed, drawn = groups("a")
    assert Counter(drawn) == {"deprived": 2, "sham": 2, "yoked": 2}
    assert groups("b", "--seed", seed) == (seed, drawn)
    assert len({tuple(groups(f"s{each}", "--seed", each)[1]) for each in range(5)}) > 1
    controls = {
        (cage.settings["group"], *cage.settings["phases"][1].get("control", {}))
        for cage in read_experiment(tmp_path / "a.toml").cages.values()
    }
    assert controls == {("deprived",), ("sham", "sham"), ("yoked", "yoked_to")}


SHEETS = {
    "plain.csv": "animal,cage,group\n007,B1,sham\nRat é,B2,deprived\n".encode(),
    "excel.csv": b"Mouse ID;Cage;Treatment\r\n007;B1;sham\r\nRat \xe9;B2;deprived\r\n;;\r\n",
    "unicode.txt": "Animal\tCage\tGroup\n007\tB1\tsham\nRat é\tB2\tdeprived".encode("utf-16"),
}


@pytest.mark.parametrize("name", [*SHEETS, "book.xlsx"])
def test_a_spreadsheet_gives_the_animals_as_people_save_it(run, tmp_path, name):
    if name in SHEETS:
        (tmp_path / name).write_bytes(SHEETS[name])
    else:
        book = openpyxl.Workbook()
        for row in (
            ["Cohort 3"],
            [],
            *(x.split(",") for x in SHEETS["plain.csv"].decode().split("\n")),
        ):
            book.active.append(row)
        book.save(tmp_path / name)
    cages = new(run, "--animals", name)["cages"]
    assert [tuple(each.values()) for each in cages] == [
        ("B1", "007", "sham", IDS[0]),
        ("B2", "Rat é", "deprived", IDS[1]),
    ]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("name,cage\nm1,A1", 'no column "animal"'),
        ("animal,cage\nm1,A1\nm1,A2", 'row 3: the animal "m1" is in row 2 too'),
        ("animal,cage\nm1,A1\n,A2", "row 3: the animal has no name"),
        ("animal,group\nm1,sham\nm2,", "no group for m2"),
        ("animal,cage\n", "lists no animal"),
    ],
)
def test_a_faulty_spreadsheet_is_named_and_nothing_is_written(run, tmp_path, text, why):
    (tmp_path / "animals.csv").write_text(text)
    assert why in " ".join(run("new", "--animals", "animals.csv", code=1).output.split())
    assert not (tmp_path / "experiment.toml").exists()


def test_a_file_is_never_overwritten(run, tmp_path):
    (tmp_path / "experiment.toml").write_text("mine")
    run("new", code=1)
    assert (tmp_path / "experiment.toml").read_text() == "mine"


def test_a_board_that_is_in_a_run_is_left_out(run, rack):
    rack[0]["state"] = "running"
    assert [each["board"] for each in new(run)["cages"]] == IDS[1:]
