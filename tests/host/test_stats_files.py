"""The design table that `stats` reads, and the files that its results go in."""

import csv
import gc
import json
import re
from xml.etree import ElementTree

import openpyxl
import pytest

import somnode
from cohorts import mouse, of_sleep, only, sleepers, write_mice
from somnode.analysis import cage_stream
from somnode.analysis.cage import CageRecord
from somnode.exports.folder import ExportFolder
from somnode.model.errors import SomnodeError

GROUPS = "animal,group\nm1,KO\nm2,KO\nm3,KO\nm4,WT\nm5,WT\nm6,WT\n"


@pytest.fixture
def mice(tmp_path):
    return write_mice(tmp_path, 6, hours=2)


def members(result):
    return {
        x: [each["animal"] for each in result["animals"] if each["group"] == x]
        for x in result["groups"]
    }


def designed(folder, text, sources, **options):
    (folder / "design.csv").write_text(text, "utf-8")
    return of_sleep(sources, design=folder / "design.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        GROUPS,
        "\ufeffMy study\n\n" + GROUPS.replace(",", ";").replace("\n", "\r\n\r\n"),
        GROUPS.replace("animal,group", "Mouse ID\tTreatment")
        .replace(",", "\t")
        .replace("m2\tKO", "m2\tko"),
        GROUPS.replace("group", "genotype"),
        re.sub(r"(m\d)", r"\1,C:\\data\\\1.TSV", GROUPS).replace("animal", "animal,file"),
    ],
    ids=["plain", "spreadsheet", "other words", "one factor", "another computer's paths"],
)
def test_a_design_table_reads_the_same_however_it_is_saved(tmp_path, mice, text):
    assert members(designed(tmp_path, text, mice[::-1])) == {
        "KO": ["m3", "m2", "m1"],
        "WT": ["m6", "m5", "m4"],
    }


def test_a_workbook_that_names_its_files_needs_no_sources_and_pairs_an_animals_runs(tmp_path, mice):
    book = openpyxl.Workbook()
    for row in [
        ("animal", "file", "group"),
        *((i % 3, x.name, "ab"[i // 3]) for i, x in enumerate(mice)),
    ]:
        book.active.append(row)
    book.save(tmp_path / "design.xlsx")
    result = of_sleep((), design=tmp_path / "design.xlsx")
    assert members(result) == {"a": ["0", "1", "2"], "b": ["0", "1", "2"]}
    assert result["comparisons"][0]["test"] == "paired t test"


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        write_mice(tmp_path / name, 1, hours=1)
    result = designed(
        tmp_path, "animal,file,group\nx,a/m1.tsv,KO\n", sorted(tmp_path.glob("*/m1.tsv"))
    )
    assert members(result) == {"KO": ["x"]}
    assert result["left_out"][0]["reason"] == "it is not in the design table"


@pytest.mark.parametrize(
    "rows", ["animal,group\n1,a\nLine 2,b", "animal,file,group\nx,two.txt,a\ny,two.txt,b"]
)
def test_the_lines_of_a_file_of_several_animals_are_found(tmp_path, rows):
    (tmp_path / "two.txt").write_text("w" * 300 + "n" * 100 + "\n" + "w" * 100 + "n" * 300)
    assert designed(tmp_path, rows, tmp_path / "two.txt")["comparisons"][0]["means"] == [25, 75]


def test_the_runs_of_a_bids_subject_are_one_animal(tmp_path):
    for seed, name in enumerate(
        ["sub-01_task-sleep_run-1", "sub-01_task-sleep_run-2", "sub-02_task-sleep_run-1"]
    ):
        somnode.write_hypnogram(mouse(seed, 1), tmp_path / f"{name}_events.tsv")
    files = sorted(tmp_path.glob("*.tsv"))
    assert members(of_sleep([*files, files[2]])) == {"All": ["sub-01", "sub-02"]}
    assert members(designed(tmp_path, "animal,group\nsub-01,a\nsub-02,b", files)) == {
        "a": ["sub-01"],
        "b": ["sub-02"],
    }


def test_exclusions_and_absences_are_reported_with_their_reasons(run, tmp_path, mice):
    text = "animal,group,exclude,reason\nm1,KO,lost its EMG\nm2,KO,yes,seizures\nm3,KO,no\n"
    text += "m4,WT\nm5,WT\nm9,WT"
    result = designed(tmp_path, text, mice, exclude={"m4": "too old"})
    assert members(result) == {"KO": ["m3"], "WT": ["m5"]}
    for said in (
        "m1 (KO) was left out: lost its EMG.",
        "seizures",
        "too old",
        "m6 was left out: it is not in",
        "m9 (WT)",
    ):
        assert said in result["methods"]
    printed = run("summary", *mice, "--design", "design.csv", "--exclude", "m4=too old").output
    assert re.search(r"KO, daily +1 ", printed)
    assert "m4 (WT) was left out: too old." in printed


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("name,group\nm1,KO", {}, 'has no column "animal"'),
        ("animal,group\n,KO", {}, "row 2: the animal has no name"),
        ("animal,group\nx,KO", {}, "No row of design.csv names a source"),
        (GROUPS + "m1,WT", {}, "rows 2 and 8 both fit m1"),
        ("animal,sex,diet\nm1,F,fat", {}, 'no column "group".*sex, diet'),
        (GROUPS, {"by": "sex"}, '"sex", which is no column'),
        (GROUPS, {"exclude": {"m7": "ill"}}, 'An exclusion names "m7"'),
        (GROUPS, {"effect": "big"}, 'effect is "big"'),
        (GROUPS, {"power": 0.8}, "percentage from 50"),
        (GROUPS, {"min_coverage": 0.8}, "percentage, such as 75"),
    ],
)
def test_a_fault_in_the_design_is_named(tmp_path, mice, text, options, said):
    with pytest.raises(SomnodeError, match=said):
        designed(tmp_path, text, mice, **options)


def test_an_unknown_measure_or_period_names_the_way_out(run, mice):
    assert "rem_percent" in run("stats", *mice, "--measure", "rem_pct", code=1).output
    assert "--lights-on" in run("stats", *mice, "--period", "dark", code=1).output
    assert "--measure" in run("stats", *mice, "--effect", "20%", code=1).output
    assert "nothing to analyse" in run("stats", code=1).output


def test_no_p_is_printed_for_too_few_animals(run, mice):
    printed = run("stats", *mice[:4], "--group", "a=m1,m2", "--group", "b=m3,m4").output
    rows = [line for line in printed.splitlines() if line.startswith("REM (%)")]
    assert len(rows) == 4
    assert all(line.endswith("n too small           -") for line in rows)


def test_the_folder_has_tables_for_r_and_prism_and_figures_with_text(run, tmp_path):
    files = write_mice(tmp_path, 6, hours=30, awake_h=(24, 26))
    (tmp_path / "design.csv").write_text(GROUPS.replace("WT", "=WT"))
    options = "--design", "design.csv", "--lights-on", "0h", "--deprivation", "24h", "26h"
    chosen = "--measure", "rem_percent", "--effect", 1
    result = json.loads(run("stats", *files, *options, *chosen, "-o", "out", "--json").stdout)
    out, means = tmp_path / "out", only(result["means"], period="baseline", group="KO")
    with (out / "tables/values.csv").open() as file:
        row = only(csv.DictReader(file), animal="m2", period="baseline")
    assert float(row["value"]) == pytest.approx(means["animals"]["m2"])
    with (out / "tables/comparisons.csv").open() as file:
        row = only(csv.DictReader(file), period="baseline")
    assert float(row["p"]) == pytest.approx(only(result["comparisons"], period="baseline")["p"])
    rows = list(openpyxl.load_workbook(out / "prism.xlsx")["rem_percent"].values)
    at = [each[0] for each in rows].index("baseline")
    assert rows[at][1:3] == ("KO", "=WT")
    assert [each[1] for each in rows[at + 1 : at + 4]] == pytest.approx(
        [*means["animals"].values()]
    )
    assert (out / "methods.txt").read_text("utf-8").strip() == result["methods"]
    assert all(
        x in result["methods"] for x in ("Welch's t test (n = 3 and 3)", "Holm", "KO, n = 3")
    )
    for name, width_mm, word in (("rem_percent", 85, "REM (%)"), ("time_course", 175, "NREM (%)")):
        svg = ElementTree.parse(out / f"figures/{name}.svg").getroot()
        assert float(svg.get("width").removesuffix("pt")) / 72 * 25.4 == pytest.approx(width_mm)
        assert word in [each.text for each in svg.iter("{http://www.w3.org/2000/svg}text")]
        assert b"/Type3" not in (out / f"figures/{name}.pdf").read_bytes()


def test_partners_share_a_row_for_prism(tmp_path):
    logs = sleepers(same_animals=True, drug=[10, 20, 30, 70], vehicle=[15, 26, 37])
    of_sleep([*logs[:4], *logs[:3:-1]], folder=tmp_path)
    rows = list(openpyxl.load_workbook(tmp_path / "prism.xlsx")["sleep_percent"].values)
    assert [each[1:3] for each in rows[2:6]] == [(10, 15), (20, 26), (30, 37), (70, None)]


def test_the_report_and_the_workbook_have_the_same_results(tmp_path):
    files = write_mice(tmp_path, 6, hours=0.5)
    (design := tmp_path / "design.csv").write_text(GROUPS)
    options = {"design": design, "measures": ["nrem_percent"]}
    result = somnode.stats(files, **options)
    somnode.export(files, tmp_path / "out", "xlsx", **options)
    titles, row = openpyxl.load_workbook(tmp_path / "out/somnode.xlsx")["stats_comparisons"].values
    assert row[titles.index("p")] == pytest.approx(result["comparisons"][0]["p"])
    somnode.write_report(files, tmp_path / "report.html", **options)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "KO against WT" in page
    assert f"<td>{result['comparisons'][0]['effect_size']:.2f}</td>" in page


@pytest.mark.parametrize("kind", ["tsv", "csv", "sleepstats", "awd", "edf", "bids"])
def test_an_export_lets_go_of_each_cage_and_writes_the_same(tmp_path, monkeypatch, kind):
    def written(name):
        paths = somnode.export(files, tmp_path / name, kind, began="2027-01-15 07:00")
        return [(tmp_path / each).read_bytes() for each in paths]

    def counting(folder, name):
        if len(held) < 3:
            held.append(count())
        return output(folder, name)

    def count():
        return len([x for x in gc.get_objects() if type(x) is CageRecord and len(x.hypnogram)])

    files, held, output = write_mice(tmp_path, 5, hours=1), [], ExportFolder.output
    whole = written("whole")
    gc.collect()
    before = count()
    monkeypatch.setattr(cage_stream, "HELD_EPOCHS", 0)
    monkeypatch.setattr(ExportFolder, "output", counting)
    assert written("streamed") == whole
    assert max(held) - before <= 3


def test_a_file_that_is_in_two_rows_is_refused(tmp_path, mice):
    with pytest.raises(SomnodeError, match=r"2 rows for m1\.tsv"):
        designed(tmp_path, "animal,file,group\nm1,m1.tsv,a\nm2,m1.tsv,b", mice)


def test_an_animal_that_lacks_a_factor_is_named(tmp_path, mice):
    text = "animal,group,sex\nm1,a,F\nm2,a,M\nm3,a,\nm4,b,F\nm5,b,M\nm6,b,M"
    assert "not in the tests of factors: m3." in designed(tmp_path, text, mice)["methods"]
