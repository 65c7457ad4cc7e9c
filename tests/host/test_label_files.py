"""One hypnogram, saved in every way that a lab might, gives the same stages."""

import json
from collections import Counter
from datetime import datetime, timedelta

import edfio
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import somnode
from wordings import refused

STAGES = ["Wake", "Wake", "NREM", "NREM", "NREM", "REM"]
BOUTS = [(0, 8, "Wake"), (8, 20, "NREM"), (20, 24, "REM")]
START = datetime(2026, 1, 31, 23, 59, 48)


def reads_correctly(path, **options):
    read = somnode.read_hypnogram(path, **options)
    stages = [somnode.STAGES[code] for code in read.codes_at(np.arange(24) + 0.5)]
    return read.end_s == 24 and stages == np.repeat(STAGES, 4).tolist()


def numbered(**codes):
    return [codes[stage] for stage in STAGES]


def lines(head, rows):
    return "\n".join([*filter(None, [head]), *map(str, rows), ""])


def sirenia(spelling):
    def at(epoch):
        return (START + timedelta(seconds=4 * epoch)).strftime(spelling)

    names = {"Wake": "1,Wake", "NREM": "130,Non REM X", "REM": "3,REM"}
    rows = (f"{i + 1},{at(i)},{at(i + 1)},{names[each]}" for i, each in enumerate(STAGES))
    return lines("Epoch #,Start Time,End Time,Score #, Score", rows)


BIDS = lines("onset,duration,stage", (f"{4 * i}.0,4.0,{each}" for i, each in enumerate(STAGES)))
TEXTS = {
    "BIDS": BIDS.replace(",", "\t"),
    "semicolons and decimal commas": BIDS.replace(",", ";").replace(".", ","),
    "capitals and CRLF": BIDS.upper().replace("\n", "\r\n"),
    "title and blank rows": "Souris n° 12, été\n\n" + BIDS.replace("\n8", "\n,,\n\n8"),
    "MSSV's numbers": lines(
        "onset\tduration\tstage",
        (f"{4 * i}\t4\t{n}" for i, n in enumerate(numbered(Wake=1, NREM=2, REM=3))),
    ),
    **{
        f"Sirenia, {spelling}": sirenia(spelling)
        for spelling in (
            "%m/%d/%Y %H:%M:%S",
            "%d.%m.%Y %H:%M:%S",
            "%Y-%m-%dT%H:%M:%S",
            "%d-%b-%y %I:%M:%S %p",
            "%H:%M:%S",
        )
    },
    "a row of units": BIDS.replace("stage\n", "stage\ns,s,-\n"),
    "in German": BIDS.replace("onset,duration,stage", "Zeit,Dauer,Stadium"),
    "bouts": lines("Start,End,State", (f"{a},{b},{stage}" for a, b, stage in BOUTS)),
    "bouts with no header": lines("", (f"{a} {b} {stage}" for a, b, stage in BOUTS)),
    "bouts by length": lines(
        "state,duration (ms)", (f"{stage},{1000 * (b - a)}" for a, b, stage in BOUTS)
    ),
    "Visbrain and Somnotate": "*Duration_sec\t24.0\n*Datafile\tUnspecified\n"
    "awake\t8.0\nnon-REM\t20.0\nREM\t24.0\n",
    "any column": lines(
        "t,weight,scorer A", (f"{4 * i},25,{each[0]}" for i, each in enumerate(STAGES))
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_reads_alike_in_any_layout_and_encoding(tmp_path, name):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"):
        (tmp_path / "a.txt").write_bytes(TEXTS[name].encode(encoding))
        assert reads_correctly(tmp_path / "a.txt")


def test_a_workbook_is_read_with_its_times_and_a_choice_of_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on mouse 12"])
    sheet = book.create_sheet("Day 1")
    for row in [["Mouse 12"], [], ["Time", "Vigilance"]]:
        sheet.append(row)
    for i, stage in enumerate(STAGES):
        sheet.append([START + timedelta(seconds=4 * i), stage])
    book.save(path := tmp_path / "a.xlsx")
    assert reads_correctly(path)
    book.copy_worksheet(sheet).title = "Day 2"
    book.save(path)
    with pytest.raises(somnode.SomnodeError, match="sheets Day 1, Day 2"):
        reads_correctly(path)
    assert reads_correctly(path, column="day 2!")


def test_edf_stages_are_picked_out_from_other_annotations(tmp_path, caplog):
    notes = [edfio.EdfAnnotation(a, b - a, f"Sleep stage {stage}") for a, b, stage in BOUTS]
    eeg = edfio.EdfSignal(np.arange(2400.0), 100, label="EEG")
    edfio.Edf([eeg], annotations=[*notes, edfio.EdfAnnotation(3, None, "Lights off")]).write(
        tmp_path / "a.edf"
    )
    assert reads_correctly(tmp_path / "a.edf")
    assert '"Lights off"' in caplog.text


def test_accusleeps_numbers_are_known_by_its_layout(tmp_path):
    numbers = numbered(REM=1, Wake=2, NREM=3)
    savemat(tmp_path / "a.mat", {"labels": np.array(numbers, float)[:, None]})
    (tmp_path / "a.csv").write_text(lines("brain_state", numbers))
    for name in ("a.mat", "a.csv"):
        assert reads_correctly(tmp_path / name, epoch_s=4)
        assert somnode.read_hypnogram(tmp_path / name).end_s == 15


def test_labels_with_no_times_take_their_epoch_from_the_recording(simulated, tmp_path, caplog):
    savemat(tmp_path / "a.mat", {"labels": np.array([0, 2, 3, 1])[simulated.truth.codes]})
    assert somnode.train(simulated.edf, labels=tmp_path / "a.mat").training["seconds"][
        "REM"
    ] == pytest.approx(4 * simulated.truth.stage.count("REM"), abs=8)
    assert "as epochs of 4 s" in caplog.text


def test_a_bids_sidecar_says_what_the_numbers_mean(tmp_path):
    rows = (f"{4 * i}\t4\t{n}" for i, n in enumerate(numbered(Wake=3, NREM=1, REM=2)))
    (tmp_path / "a_events.tsv").write_text(lines("onset\tduration\tstage", rows))
    levels = {"3": "Wake", "1": "Non-REM sleep", "2": "Rapid eye movement"}
    (tmp_path / "a_events.json").write_text(json.dumps({"stage": {"Levels": levels}}))
    assert reads_correctly(tmp_path / "a_events.tsv")


@pytest.mark.parametrize("name", ["a.csv", "a.npy", "a.mat"])
def test_other_numbers_are_never_guessed(run, tmp_path, name):
    numbers = numbered(Wake=1, NREM=2, REM=3)
    (tmp_path / "a.csv").write_text(lines("state", numbers))
    np.save("a.npy", numbers)
    savemat("a.mat", {"scores": numbers})
    assert "State it with --codes" in run("summary", name, "--epoch", "4", code=1).stderr
    assert (
        "leaves out 3" in run("summary", name, "--codes", "1=W,2=N", "--epoch", "4", code=1).stderr
    )
    assert "Pass --label-epoch" in run("summary", name, "--codes", "1=W,2=N,3=R", code=1).stderr
    run("export", name, "--codes", "1=Wake,2=NREM,3=REM", "--epoch", "4")
    assert reads_correctly("a_hypnogram.tsv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,Ann,Bo\n0,W,W\n4,N,R\n", "several columns of stages: Ann, Bo. Pass --column"),
        ("time,stage\n01/02/2026 07:00:00,W\n04/03/2026 07:00:04,N\n", "day or the month first"),
        ("time,stage\n07:00,W\n07:04,N\n", "hours and minutes, or minutes and seconds"),
        ("onset;duration;stage\n996;4;W\n1,000;4;N\n", "a decimal or thousands"),
        ("time,stage\n" + "1/2/2026 07:00,W\n" * 15, "dropped their seconds"),
        ("start,end,stage\n0,8,W\n8,4,N\n", "line 3: it ends before it begins"),
        ("stage\nW\n\n\n\n\nN\n", "4 blank rows before line 7"),
        ("onset,duration,stage\n0,1e12,W\n", "over two years"),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with refused(message):
        somnode.read_hypnogram(tmp_path / "a.csv")


def test_the_end_of_daylight_saving_does_not_fold_the_night(tmp_path):
    times = ["02:59:48", "02:59:52", "02:59:56", "02:00:00", "02:00:04", "02:00:08"]
    rows = (f"2026-10-25 {time},{stage}" for time, stage in zip(times, STAGES, strict=True))
    (tmp_path / "a.csv").write_text(lines("time,stage", rows))
    assert reads_correctly(tmp_path / "a.csv")


def seconds_of(path):
    return {name: each for name, each in somnode.summarise(path)["seconds"].items() if each}


def test_each_public_label_file_holds_what_a_plain_count_of_it_gives(shared):
    folder = shared / "data/formats"

    def rows(name):
        return [
            [cell.strip() for cell in line.split(",")]
            for line in (folder / name).read_text("cp932").splitlines()
        ]

    def counted(pairs, names):
        seconds = Counter()
        for key, length in pairs:
            seconds[names[key]] += length
        return dict(seconds)

    accusleepy = ((row[0], 2.5) for row in rows("accusleepy_labels.csv")[1:])
    assert seconds_of(folder / "accusleepy_labels.csv") == counted(
        accusleepy, {"1": "REM", "2": "Wake", "3": "NREM"}
    )
    misleep = ((row[6], int(row[4]) - int(row[1]) + 1) for row in rows("misleep_bouts.txt")[8:])
    assert seconds_of(folder / "misleep_bouts.txt") == counted(
        misleep, {"1": "NREM", "2": "REM", "3": "Wake", "4": "n/a"}
    )
    epochs = [row for row in rows("sleepsign_stages.txt") if row[0][2:3] == "/"]
    names = {"W": "Wake", "RW": "Wake", "S": "NREM", "NR": "NREM", "R": "REM", "P": "REM"}
    names |= {f"{key}*": "Artifact" for key in names} | {"M": "Artifact"}
    assert seconds_of(folder / "sleepsign_stages.txt") == counted(
        ((row[2], 10) for row in epochs), names
    )
    for path in shared.glob("data/hypnograms/*.tsv"):
        cells = (line.split("\t") for line in path.read_text().splitlines()[1:])
        mssv = dict(zip("1234", somnode.STAGES[1:], strict=False))
        assert seconds_of(path) == counted(((row[2], float(row[1])) for row in cells), mssv)


def test_every_analysis_can_be_given_the_meaning_of_a_file_of_numbers(tmp_path):
    path = tmp_path / "m1.csv"
    path.write_text("anna,ben\n" + "7,8\n" * 30 + "8,8\n" * 60)
    hints = {"codes": {7: "Wake", 8: "NREM"}, "label_epoch_s": 10, "column": "anna"}
    seconds = somnode.summarise(path, **hints)["seconds"]
    assert (seconds["Wake"], seconds["NREM"]) == (300, 600)
    assert set(somnode.tables(path, "tsv", **hints)["hypnogram"]["stage"]) == {"Wake", "NREM"}
    assert somnode.export(path, tmp_path / "out", **hints)
    somnode.write_report(path, tmp_path / "m1.html", **hints)
    assert (tmp_path / "m1.html").exists()
    with pytest.raises(somnode.SomnodeError, match="longer than 0 s"):
        somnode.summarise(path, **hints | {"label_epoch_s": 0})
