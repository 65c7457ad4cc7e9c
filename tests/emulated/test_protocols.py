"""Trains, patterns and the yoke on the real drivers, and a host that leaves the port unread."""

from array import array

import cbor2
import numpy as np
import pytest

import somnode
from emulator import looped, start
from rigs import FIXTURES, WATCH, acting, details, events, secondary_cages, times, write_experiment
from somnode.model.template import body_of
from somnode.simulation.behaviour import Mode
from somnode.simulation.piezo_sensor import PiezoSensor
from somnode_firmware.drivers import pins
from somnode_firmware.scorers.piezo import columns
from somnode_firmware.scorers.piezo.discriminant import PiezoDiscriminant
from somnode_firmware.scorers.piezo.features import PiezoFeatures
from somnode_protocol import framing

TEMPLATE = FIXTURES / "v1/changes.template"
TRAIN = 'type = "ttl", pulse_ms = 5, rate_hz = 20, train = "{}"'


def pulled(board, folder):
    return somnode.read_log(board.pull(folder)[0]["path"])


def yoked(board, folder, stimulus):
    board.cage = "A2"
    partner = f"control = {{ yoked_to = 'A1' }}\ntemplate = '{TEMPLATE}'\n[cages.A1]"
    start(board, folder, TEMPLATE, acting(stimulus=stimulus), cage="A2", cage_lines=partner)


def send_edges(pico, edges):
    for level in (True, False) * edges:
        pico.drive(pins.TRIGGER, level)
        pico.run(0.001)


def test_a_train_has_its_rate_width_and_count(pico, board, tmp_path):
    start(board, tmp_path, TEMPLATE, acting(stimulus=TRAIN.format("1s")))
    pico.run(4)
    rises, widths = np.array(pico.pulses(pins.TTL)).T
    assert np.diff(rises) == pytest.approx([0.05] * 19, abs=0.00002)
    assert widths == pytest.approx([0.005] * 20, abs=0.00002)


def test_the_end_of_a_phase_cuts_a_train_and_signals_the_yoked_cage(pico, board, tmp_path):
    phase = acting(stimulus=TRAIN.format("60s"), duration="4s")
    start(board, tmp_path, TEMPLATE, phase, WATCH, limits="duty_percent = 10")
    pico.run(5)
    log, rises = pulled(board, tmp_path), np.array(pico.pulses(pins.TTL))[:, 0]
    (began_s,), (cut_s,) = times(log), times(log, "train_cut")
    assert rises[-1] - rises[0] == pytest.approx(cut_s - began_s, abs=0.08)
    assert not pico.is_high(pins.TTL)
    yoke_rises = np.array(pico.pulses(pins.YOKE))[:, 0]
    assert (yoke_rises[0] - rises[0], len(yoke_rises)) == (pytest.approx(0, abs=0.005), 1 + 9)


def test_a_yoked_cage_plays_the_level_that_comes_by_wire(pico, board, tmp_path):
    escalating = 'type = "servo", pattern = "swing", escalate = { patterns = ["circle"] }'
    yoked(board, tmp_path, escalating)
    send_edges(pico, 2)
    pico.run(2.5)
    log = pulled(board, tmp_path)
    assert (details(log, "stimulus", "level"), details(log, "stimulus", "cause")) == (
        [2],
        ["partner"],
    )
    for pin, path in ((pins.SERVO_1, [30, 0, -30, 0]), (pins.SERVO_2, [0, 30, 0, -30, 0])):
        angles = np.round([(width - 0.0015) * 1e5 for _, width in pico.pulses(pin)[1:-1]])
        assert angles[np.diff(angles, prepend=99) != 0].tolist() == path


def test_a_host_that_stops_reading_costs_no_sample_and_no_stimulus(pico, board, tmp_path):
    start(board, tmp_path, TEMPLATE, acting())
    request = {"v": 1, "id": 1, "cmd": "settings", "offset": 0}
    with pico.unread() as waiting:
        pico.write(framing.encode(cbor2.dumps(request)) * 12)
        pico.run(8)
        assert waiting
        assert len(pico.received) < 200
        assert len(pico.pulses(pins.SOLENOID)) == 2
    log = pulled(board, tmp_path)
    assert (events(log, "gap"), len(board.status()["boots"])) == ([], 1)


def test_a_piezo_sensor_on_a_pin_gives_the_hosts_decisions_and_a_pulse(pico, board, tmp_path):
    # Movements of plainly different sizes, so that the animal is found whenever the run starts.
    gains = np.repeat([1, 0.05, 0.3, 0.02, 1.5, 0.1, 0.6, 0.03, 1, 0.2, 2, 0.05], 384)
    signal = PiezoSensor().render(np.repeat([Mode.ACTIVE, Mode.NREM], [36, 60]))
    signal[: len(gains)] *= gains
    counts = (400 * signal).clip(-32768, 32767).astype(np.int16)
    board.push(
        write_experiment(tmp_path, "piezo-mouse", acting(stimulus='type = "ttl", mask_ms = 0'))
    )
    board.set_clock()
    board.request("raw")
    began_s, play = pico.seconds, looped(np.column_stack([counts, counts]))
    pico.analog = lambda channel, seconds: play(channel, seconds - began_s)
    board.request("start")
    status = board.request("status")
    first, data = status["tick"] - status["run"]["tick"], b""
    while len(data) < 80 * 256:
        pico.run(3)
        data += board.request("raw", **{"from": first + len(data) // 256})["data"]
    model = body_of(somnode.read_template("piezo-mouse"))["model"]
    features = PiezoFeatures(model["breath_bins"], 80)
    PiezoDiscriminant(model).decide(features.rows, features.process(array("h", data), 0, 1, 80, 0))
    host, log = np.reshape(features.rows, (-1, columns.STRIDE))[1:20], pulled(board, tmp_path)
    assert log.floor.steps.statistic[1:20].tolist() == host[:, columns.STATISTIC].tolist()
    assert log.floor.steps.breath[1:20].tolist() == host[:, columns.BREATH].tolist()
    assert {"Wake", "Sleep"} <= set(log.hypnogram.stage)
    assert len(pico.pulses(pins.TTL)) >= len(times(log)) > 0


def test_three_piezo_cages_run_with_no_gap(pico, board, tmp_path):
    lines = f'input = {{ piezo = 1 }}\ntemplate = "piezo-mouse"\n{secondary_cages()}'
    start(board, tmp_path, None, WATCH, cage_lines=lines)
    pico.run(9)
    log = pulled(board, tmp_path)
    assert (events(log, "gap"), [each.floor.steps.valid[3] for each in log.others]) == ([], [1, 1])


def test_each_published_method_is_uploaded_in_turn_and_scores(pico, board, tmp_path):
    for name, window_s in (("centroid", 2), ("bayes", 5), ("canberra", 20)):
        start(board, tmp_path, FIXTURES / f"v1/{name}.template", WATCH)
        pico.run(window_s + 2)
        status = board.request("status")
        assert (status["stage"], status["run"]["ended"], status["run"]["alarms"]) == (
            "NREM",
            None,
            [],
        )
        board.stop()


def test_a_run_is_given_its_template_paused_and_noted_with_no_sample_lost(pico, board, tmp_path):
    phases = f'{WATCH}\nduration = "1h"', acting()
    start(board, tmp_path, "auto", *phases)
    pico.run(1)
    assert board.amend(write_experiment(tmp_path, TEMPLATE, *phases))["applied"]
    board.pause(1)
    board.note("Weighed: 24 g")
    pico.run(4)
    assert board.status()["stage"] == "NREM"
    log = pulled(board, tmp_path)
    steered = [each.kind for each in log.events if each.kind not in ("phase", "start", "clock")]
    assert steered == ["sync", "amend", "pause", "note", "resume"]
