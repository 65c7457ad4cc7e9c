"""The registries of methods, and a new method that is added through them alone."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

import new_method
import somnode
import somnode_firmware
from rigs import acting, deprive, events
from signals import write_counts
from somnode import methods
from somnode.model.template import HOST_ONLY_METHODS, body_of, make_template
from somnode.simulation.playback import Playback
from somnode_firmware.scorers import SCORERS
from somnode_protocol import template as protocol


@pytest.fixture
def nearest(monkeypatch, simulated, tmp_path):
    """Add a line to each side's table, and return the path of a template trained with it."""
    monkeypatch.setitem(methods.METHODS, "nearest", new_method.HOST_LINE)
    monkeypatch.setitem(protocol.METHODS, "nearest", new_method.PROTOCOL_LINE)
    monkeypatch.setitem(SCORERS, "nearest", new_method.FIRMWARE_LINE)
    baseline = write_counts(tmp_path / "baseline.edf", simulated.frames)
    somnode.train(baseline, method="nearest").save(tmp_path / "nearest.template")
    return tmp_path / "nearest.template"


def test_a_new_method_trains_scores_and_runs_on_a_board(nearest, simulated, make_bench, tmp_path):
    template = somnode.read_template(nearest)
    assert template.method == "nearest"
    scored = somnode.score(tmp_path / "baseline.edf", template)
    assert somnode.compare(simulated.truth, scored)["kappa"] > 0.5

    part = write_counts(tmp_path / "part.edf", simulated.frames[: 256 * 600])
    bench = make_bench(Playback(part))
    assert "nearest" in bench.board.request("hello")["methods"]
    bench.start(nearest, acting(stimulus='type = "solenoid", mask_ms = 0'))
    bench.finish()
    log = bench.log()
    assert log.hypnogram.stage == somnode.score(part, template).stage
    assert {"Wake", "NREM"} <= set(log.hypnogram.stage)
    assert events(log, "stimulus")

    somnode.write_report(bench.folder / "logs", tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "by the nearest median levels, trained without labels" in text


def test_a_new_method_is_refused_what_it_does_not_declare(nearest, simulated, bench):
    body = body_of(somnode.read_template(nearest))
    with pytest.raises(somnode.SomnodeError, match="emg_weight must be"):
        make_template(body | {"model": body["model"] | {"emg_weight": 17}})
    with pytest.raises(somnode.SomnodeError, match="is for hmm, so leave it out for nearest"):
        somnode.train(simulated.edf, method="nearest", sensitivity=7)
    with pytest.raises(somnode.SomnodeError, match="A nearest template cannot be calibrated"):
        somnode.calibrate(simulated.edf, nearest, simulated.truth)
    with pytest.raises(somnode.SomnodeError, match="does not tell deep NREM"):
        bench.push(nearest, deprive(["deep NREM"]))


def test_the_tables_agree_and_every_name_in_them_exists():
    assert set(methods.METHODS) == {*protocol.METHODS, *HOST_ONLY_METHODS}
    on_board = {each.name for each in methods.all_methods() if each.runs_on_board}
    assert on_board == set(SCORERS) == set(protocol.METHODS)
    for module, name in [*SCORERS.values(), *(row[1:3] for row in protocol.METHODS.values())]:
        assert callable(getattr(import_module(module), name))


def test_no_code_compares_with_the_name_of_a_method():
    names = set(methods.METHODS) - {methods.PIEZO}  # which is also a sensor, and a key of settings
    folders = [Path(each.__file__).parent for each in (somnode, somnode_firmware, protocol)]
    found = [
        f"{path.name}, line {node.lineno}"
        for folder in folders
        for path in folder.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(isinstance(each, ast.Constant) and each.value in names for each in ast.walk(node))
    ]
    assert found == []
