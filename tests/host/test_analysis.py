import numpy as np
import pytest

import somnode
from rigs import FIXTURES

LETTERS = "-WNRAS"


def hypnogram(letters, epoch_s=4.0):
    codes = np.array([LETTERS.index(each) for each in letters], np.uint8)
    return somnode.Hypnogram(np.arange(len(codes)) * epoch_s, np.full(len(codes), epoch_s), codes)


def test_kappa_matches_a_worked_example():
    # They agree on 7 of 10. By chance they would on (5 * 4 + 3 * 4 + 2 * 2) / 100.
    result = somnode.compare(hypnogram("WWWWWNNNRR"), hypnogram("WWWWNNNRRN"))
    assert result["accuracy"] == pytest.approx(0.7)
    assert result["kappa"] == pytest.approx((0.7 - 0.36) / (1 - 0.36))
    assert result["stages"]["NREM"] == pytest.approx(
        {"sensitivity": 2 / 3, "specificity": 5 / 7, "ppv": 0.5, "npv": 5 / 6, "f1": 4 / 7}
    )


def test_artefacts_are_left_out_and_an_absent_stage_is_undefined():
    result = somnode.compare(hypnogram("WWANN-"), hypnogram("WWWNNN"))
    assert (result["kappa"], result["left_out_s"], result["stages"]["REM"]["f1"]) == (1, 8, None)


def test_epoch_lengths_may_differ_and_either_may_have_two_states():
    assert somnode.compare(hypnogram("WWWWWNNRRR"), hypnogram("WWSS", 10))["kappa"] == 1


def test_rem_delay_and_false_onsets_match_a_worked_example():
    labels = hypnogram("N" * 10 + "R" * 6 + "W" * 14)  # REM from 40 s to 64 s
    called = hypnogram("N" * 9 + "R" + "N" * 35 + "R" * 20 + "W" * 25 + "R" + "W" * 29, 1.0)
    assert somnode.compare(labels, called)["rem_onsets"] == {
        "bouts": 1,
        "missed": 0,
        "median_delay_s": 6,
        "before_trigger_percent": 25,
        "false": 2,
        "false_per_hour": 60,
    }


def test_percent_is_of_scored_time():
    summary = somnode.summarise(hypnogram("WWNAN-RW"))
    assert summary["percent"] == pytest.approx({"Wake": 50, "NREM": 100 / 3, "REM": 100 / 6})
    assert (summary["scored_s"], summary["duration_s"]) == (24, 32)
    assert summary["bouts"]["Wake"] == {"count": 2, "mean_s": 6, "longest_s": 8}


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\tstage\n0\t2.5\tWake\n2.5\t2.5\tREM\n",
        "\ufeffMouse 12\r\nStage;Onset;Duration\r\nw;0;2,5\r\n\r\nrem;2,5;2,5\r\n",
        'onset,duration,stage,note\n2.5,2.5,3,"a, b"\n0,2.5,1\n',
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, text):
    (tmp_path / "a.tsv").write_bytes(text.encode())
    read = somnode.read_hypnogram(tmp_path / "a.tsv")
    assert (read.stage, read.onset.tolist(), read.end_s) == (["Wake", "REM"], [0, 2.5], 5)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0\t4\tDoze", 'line 2: "doze" is not a stage'),
        ("0\t4\t0\n4\t4\t2", "meaning differs between programs"),
        ("0\t4\tWake\n1\t4\tWake", "lines 2 and 3 overlap"),
        ("noon\t4\tWake", 'onset "noon"'),
        ("", "no epochs"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(tmp_path, rows, message):
    (tmp_path / "a.tsv").write_text(f"onset\tduration\tstage\n{rows}")
    with pytest.raises(somnode.SomnodeError, match=message):
        somnode.read_hypnogram(tmp_path / "a.tsv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["summary", "run_events.tsv"], "a table of a run's events, and no hypnogram"),
        (["summary", "run_hypnogram.tsv", "--light", "12"], "For hours, write 12h"),
        (["report", "run_hypnogram.tsv", "-o", "run.pdf"], "name it run.html"),
    ],
)
def test_a_mistake_that_would_give_a_misleading_result_is_refused(run, arguments, message):
    run("export", FIXTURES / "v1/run.somlog")
    assert message in run(*arguments, code=1).output
