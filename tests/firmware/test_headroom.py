"""Viper wraps at 32 bits and Numba does not. Here the kernels run as Python, fully checked."""

import ast
import importlib
import inspect
import sys
from array import array

import numpy as np
import pytest

import somnode
from rigs import FIXTURES
from signals import frames_of
from somnode.model.template import body_of
from somnode_firmware.dsp import filters, noise
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import SCORERS, decision
from somnode_firmware.scorers.piezo import columns
from somnode_firmware.scorers.piezo.discriminant import PiezoDiscriminant
from somnode_firmware.scorers.piezo.features import PiezoFeatures
from somnode_protocol import limits, piezo, published
from somnode_protocol import template as rules

SECONDS = np.arange(128 * 8) / 256


def fits(value):
    if not -(2**31) <= value < 2**31:
        raise OverflowError(value)
    return value


def shift(count):
    if not 0 <= count < 32:
        raise OverflowError(count)
    return count


class Guard(ast.NodeTransformer):
    def visit_AugAssign(self, node):
        value = ast.unparse(ast.BinOp(node.target, node.op, node.value))
        return self.visit(ast.parse(f"{ast.unparse(node.target)} = {value}").body[0])

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = ast.parse(f"_shift({ast.unparse(node.right)})", mode="eval").body
        return ast.parse(f"_fits({ast.unparse(node)})", mode="eval").body


@pytest.fixture
def guarded(monkeypatch):
    for module, _ in SCORERS.values():
        importlib.import_module(module)
    for name, module in list(sys.modules.items()):
        if not name.startswith("somnode_firmware"):
            continue
        for key, kernel in list(vars(module).items()):
            if function := getattr(kernel, "py_func", None):
                tree = ast.parse(inspect.getsource(function))
                tree.body[0].decorator_list = []
                made = {}
                monkeypatch.setitem(function.__globals__, "_fits", fits)
                monkeypatch.setitem(function.__globals__, "_shift", shift)
                exec(ast.unparse(Guard().visit(tree)), function.__globals__, made)
                monkeypatch.setattr(module, key, made[function.__name__])


def square(hz, phase=0.1):
    return np.where(np.sin(2 * np.pi * hz * SECONDS + phase) > 0, 32767, -32768)


def decide(values, bands, body):
    pipeline = Pipeline(bands, body, 8)
    assert pipeline.process(array("h", frames_of(values).tobytes()), 8, 0) == 1
    return pipeline.decisions[-decision.STRIDE :]


WORST = {
    **{
        f"square {hz} Hz": square(hz)
        for hz in (0.25, 0.5, 2, 32, 45, 50, 55, 60, 64, 100, 120, 128)
    },
    "rail to rail": np.where(SECONDS < 1, -32768, 32767),
    "mains that turns over": np.where(SECONDS < 2, square(50), -1 - square(50)),
    "random rails": np.random.default_rng(0).choice([-32768, 32767], SECONDS.size),
    "silence": 0 * SECONDS,
}


def test_the_guard_notices_an_overflow(guarded):
    with pytest.raises(OverflowError):
        filters.high_pass(array("i", [2**30] * 9), 0, 9, 9, array("i", [0]), 0)


@pytest.mark.parametrize("name", WORST)
def test_no_input_overflows_the_signal_path(guarded, name):
    assert decide(WORST[name], [["all", 1, 128], ["one", 4, 5]], None)[0] == 4  # Artifact


@pytest.mark.parametrize("hz", [8, 32, 80, 128])
def test_no_input_overflows_the_votes_on_noise(guarded, hz):
    """A clipped block casts no vote, so these stop just short of the rails."""
    loud, faint = square(hz) * 0.97, square(hz) / 16384
    bursts = np.where(SECONDS % 1 < 0.5, loud, faint)
    pipeline = Pipeline([["all", 1, 128]], None, 8)
    for values in (loud, faint, bursts):
        assert pipeline.process(array("h", frames_of(values).tobytes()), 8, 0) == 1
        assert pipeline.epochs[0] == (values is not loud)  # clean, once the window has filled


@pytest.mark.parametrize(("is_emg", "least", "most"), [(0, -6550, 11000), (1, 0, 15360)])
def test_no_levels_overflow_the_evidence_of_noise(guarded, is_emg, least, most):
    rng, ticks = np.random.default_rng(0), 1600
    levels = rng.choice([least, most // 2, most], (ticks // 8, 1, 4)).repeat(8, axis=1)
    levels[::2] = rng.choice([least, most], levels[::2].shape)
    levels[-20:] = most // 2
    rows, memory = array("i", [0] * ticks), array("i", [0] * noise.MEMORY_SIZE)
    noise.flag_noise(array("i", levels.ravel().tolist()), ticks, is_emg, memory, rows, 0, 1)
    assert rows[-1] != 0


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("least", [0, 1])
def test_no_valid_template_overflows_the_scorer(guarded, template, sign, least):
    levels, states = 1 + limits.BANDS, limits.HIDDEN_STATES
    state = {
        "peak_q8": -rules.LEVEL_Q8 * least,
        "start_q8": rules.LEAST_LOG_PROBABILITY_Q8 * least,
        "mean": [sign * rules.LEVEL_Q8] * levels,
        "whitening_q8": [rules.WHITENING_Q8 * least] * (levels * (levels + 1) // 2),
        "next_q8": [rules.LEAST_LOG_PROBABILITY_Q8 * least] * states,
    }
    model = {"smoothing_q8": 256, "tail_q8": 16384, "misfit_q8": 0, "rem_on_q15": 32767}
    model |= {"rem_off_q15": 1, "states": [state | {"stage": 1 + k % 3} for k in range(states)]}
    model |= {"floor": [-rules.LEVEL_Q8] * levels, "ceiling": [rules.LEVEL_Q8] * levels}
    row = [sign * rules.WHITENING_Q8 * least] * (1 + levels) + state["whitening_q8"]
    change = {"first": 0, "rest": [-sign * rules.LEVEL_Q8] * levels, "states": [row] * states}
    change |= {"tail_q8": rules.TAIL_Q8, "in_nrem": bool(least)}
    change |= {"follow_q15": rules.REFERENCE_RATE_Q15, "relax_q15": rules.REFERENCE_RATE_Q15}
    model["changes"] = [change] * 4
    bands = [[f"b{k}", 1 + k, 128] for k in range(limits.BANDS)]
    body = rules.check(body_of(somnode.read_template(template)) | {"model": model, "bands": bands})
    assert decide(square(9) * 0.95, bands, body)[1:4] == array("i", [38, 38, 25])


def extreme(method, sign):
    most, levels = sign * rules.LEVEL_Q8, 6
    return {
        "bayes": {
            "knots": [[-rules.LEVEL_Q8] * 16 + [rules.LEVEL_Q8] * 17] * 5,
            "mean_q12": [[4096 * (sign > 0)] * 5] * 3,
            "deviation_q12": [[published.LEAST_DEVIATION_Q12] * 5] * 3,
        },
        "centroid": {
            "origin": [most] * levels,
            "axes_q20": [[published.WEIGHT_Q20] * levels] * 2,
            "perimeter_q10": [published.RADIUS_Q10] * 3,
        },
        "canberra": {"window_s": 4, "accelerometer": True, "spectra": [[most] * 57] * 3},
    }[method] | {
        "floor": [-abs(most)] * levels,
        "ceiling": [abs(most)] * levels,
        "usual": [[most] * levels] * 3,
    }


@pytest.mark.parametrize("method", ["bayes", "centroid", "canberra"])
@pytest.mark.parametrize(("sign", "signal"), [(1, "square 2 Hz"), (-1, "random rails")])
def test_no_valid_template_or_input_overflows_a_published_method(guarded, method, sign, signal):
    body = body_of(somnode.read_template(FIXTURES / f"v1/{method}.template"))
    body = rules.check(body | {"model": body["model"] | extreme(method, sign)})
    pipeline, values = Pipeline(body["bands"], body, 10), np.resize(WORST[signal], 1280) * 0.95
    pipeline.process(array("h", frames_of(values).tobytes()), 10, 0)
    assert pipeline.decisions[-decision.STRIDE + decision.STAGE] in (1, 2, 3)


@pytest.mark.parametrize("signal", ["square 0.5 Hz", "square 2 Hz", "random rails"])
@pytest.mark.parametrize("sign", [1, -1])
def test_no_valid_template_or_input_overflows_the_piezo_scorer(guarded, signal, sign):
    most = sign * piezo.MOST_Q8
    model = {
        "weights_q8": [most] * piezo.WEIGHTS,
        "bias_q8": most,
        "filter_q8": [-most, most, most, most, most, most],
        "threshold_q8": -sign * piezo.STATISTIC_Q8,
    }
    model |= {"breath_bins": [4, 44], "waking_q8": max(128, most)}
    model["trees"] = [[0] * piezo.SPLITS + [most] * (2 * piezo.SPLITS + 1)] * piezo.TREES
    features, samples = PiezoFeatures([4, 44], 20), np.resize(WORST[signal], 20 * 128)
    samples[::128] = 0  # or a stretch at one rail would be flat
    steps = features.process(array("h", samples.astype(np.int16).tobytes()), 0, 1, 20, 0)
    PiezoDiscriminant(model).decide(features.rows, steps)
    assert features.rows[4 * columns.STRIDE + columns.REM_SCORE] == piezo.TREES * most
