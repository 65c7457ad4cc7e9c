"""Test pulses, which are given between runs, and the limits that they share with the runs.

The hourly limit and the duty cycle hold across test pulses, the last run and the next.
"""

from somnode_firmware.control.stimulus import Stimulus
from somnode_firmware.storage import checkpoint
from somnode_firmware.uptime import since
from somnode_protocol import cbor, envelope, limits, messages, records, settings
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run import Run
    from somnode_firmware.node import Node
    from somnode_protocol.fields import Map

_FILE = "tests.bin"
_KEPT = 16
_LEAST_REST_MS = 5000
_MINUTE_MS = 60000
_HOUR_MS = 3600000


def record(node: "Node") -> "Map":
    """Return the record of test pulses, with its times brought up to the present.

    `rests` has each output's remaining rest in ms. `recent` has the output, the ms and the age in
    ms of each pulse in the last hour that no run has logged yet.
    """
    saved: Map = {"total": 0, "latest": [], "spell": 0, "rests": {}}
    try:
        if node.disk.size(_FILE) is not None:
            saved = dict(cbor.loads(envelope.TESTS.open(node.disk.read(_FILE))))
    except (OSError, Refusal):
        saved["rests"] = dict.fromkeys(settings.STIMULI, _LEAST_REST_MS)
        node.unacknowledged.report(records.ALARM_STORAGE_DAMAGED)
    # The time before a reset is unknown, so only that since the boot counts as rest.
    waited_ms = since(node.tests_saved_ms, node.hardware.now_ms())
    saved["rests"] = {kind: max(0, ms - waited_ms) for kind, ms in saved["rests"].items()}
    aged = [[kind, ms, age_ms + waited_ms] for kind, ms, age_ms in saved.get("recent", ())]
    saved["recent"] = [each for each in aged if each[2] < _HOUR_MS]
    saved["spell"] *= waited_ms < _HOUR_MS
    return saved


def _save(node: "Node", saved: "Map") -> None:
    node.disk.replace(_FILE, envelope.TESTS.seal(cbor.dumps(saved)))
    node.tests_saved_ms = node.hardware.now_ms()


def _last_run(node: "Node") -> "tuple[list[tuple[int, int]], int]":
    """Return the last run's stimuli as pairs of minutes ago and count, and its rest left in ms."""
    try:
        saved = checkpoint.load(node.disk)
    except (OSError, Refusal):
        saved = None
    if not saved:
        return [], 0
    welfare, start_ms, now_ms = saved["welfare"], saved["status"]["start_utc_ms"], node.utc_ms()
    ended_ms, waited_ms = saved["tick"] * TICK_MS, (node.live.tick - node.ended_at) * TICK_MS
    if start_ms is not None and now_ms is not None:
        waited_ms = max(waited_ms, now_ms - start_ms - ended_ms)
    counts, latest = welfare["by_minute"], welfare["minute"]
    # A minute's stimuli are taken to have come at its very end.
    first = max(0, ended_ms + waited_ms - (latest + 1) * _MINUTE_MS) // _MINUTE_MS
    by_age = [(first + i, counts[(latest - i) % len(counts)]) for i in range(len(counts) - first)]
    return by_age, welfare["rested_at"] * TICK_MS - ended_ms - waited_ms


def fire(node: "Node", plan: "Map") -> None:
    """Give a test pulse. It is counted and recorded first, so that no reset can hide it."""
    node.require_idle()
    stimulus, saved = Stimulus(plan), record(node)
    kind, on_ms, rests = stimulus.kind, stimulus.on_ms(1), saved["rests"]
    most, duty_percent, rest_ms = limits.STIMULI_PER_HOUR, limits.DUTY_PERCENT, rests.get(kind, 0)
    if node.setup:
        own = node.setup.settings()["limits"]
        most, duty_percent = own["stimuli_per_hour"], own["duty_percent"]
    if kind != settings.SYNC:  # which never reaches the animal
        by_age, run_rest_ms = _last_run(node)
        rest_ms = max(rest_ms, run_rest_ms)
        if len(saved["recent"]) + sum(count for _, count in by_age) >= most:
            raise Refusal(f"the limit of {most} stimuli an hour is reached", messages.NOT_READY)
        saved["recent"].append([kind, on_ms, 0])
    if rest_ms > 0:
        raise Refusal(f"the {kind} rests for {(rest_ms + 999) // 1000} s more", messages.NOT_READY)
    if (spell := saved["spell"]) >= limits.TESTS_PER_HOUR:
        raise Refusal(f"after {spell} test pulses the outputs rest for an hour", messages.NOT_READY)
    rests[kind] = max(_LEAST_REST_MS, on_ms * 100 // duty_percent, stimulus.length_ms(1))
    latest = saved["latest"][1 - _KEPT :] + [[kind, on_ms, node.utc_ms()]]
    saved.update({"total": saved["total"] + 1, "latest": latest, "spell": spell + 1})
    _save(node, saved)
    stimulus.give(node.hardware.outputs, 1, saved["total"])


def carry_over(node: "Node", run: "Run") -> None:
    """Count the last hour's stimuli and test pulses against a new run's limits. Log the pulses."""
    welfare, saved = run.stimulator.welfare, record(node)
    by_age, rest_ms = _last_run(node)
    for minutes, count in by_age:
        welfare.count_earlier(minutes, count)
    welfare.rested_at = max(0, -(-rest_ms // TICK_MS))
    for kind, on_ms, age_ms in saved["recent"]:
        minutes, rested_at = age_ms // _MINUTE_MS, welfare.rested_at
        welfare.count_earlier(minutes, 1)
        welfare.rest(-(age_ms // TICK_MS), on_ms)
        welfare.rested_at = max(rested_at, welfare.rested_at)
        run.log.event(records.TEST_PULSE, 0, settings.STIMULI.index(kind), minutes, on_ms)
    checkpoint.save(run)  # only now, since it replaces the last run's
    if saved["recent"]:
        saved["recent"] = []
        try:
            _save(node, saved)
        except OSError:
            pass  # the run has begun, and at worst the next one counts these pulses again
