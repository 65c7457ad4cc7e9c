"""Test pulses, which are given between runs, and the limits that they share with the runs.

The hourly limit and the duty cycle hold across test pulses, the last run and the next.
"""

from somnode_firmware.control.stimulus import Stimulus, ticks_in
from somnode_firmware.storage import checkpoint
from somnode_firmware.uptime import since
from somnode_protocol import actuators, cbor, envelope, limits, messages, records
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.control.history import History
    from somnode_firmware.control.welfare import Welfare
    from somnode_firmware.drivers.interfaces import Hardware
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.log import LogWriter
    from somnode_firmware.storage.setup import Setup
    from somnode_firmware.storage.unacknowledged import Unacknowledged
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules

_FILE = "tests.bin"
_KEPT = 16
_LEAST_REST_MS = 5000
_MINUTE_MS = 60000
_HOUR_MS = 3600000
_DEFAULT_STIMULUS = {"type": actuators.SOLENOID, "pulse_ms": 50}


class TestPulses:
    """Gives and counts test pulses. One is made for each use, and is then let go with its code.

    `utc_ms` is the time now, if it is known, and `idle_ticks` have passed since the last run.
    """

    def __init__(
        self,
        hardware: "Hardware",
        disk: "Disk",
        unacknowledged: "Unacknowledged",
        history: "History",
        utc_ms: "int | None",
        idle_ticks: int,
    ) -> None:
        self._hardware, self._disk = hardware, disk
        self._unacknowledged, self._history = unacknowledged, history
        self._utc_ms, self._idle_ticks = utc_ms, idle_ticks

    def record(self) -> "Map":
        """Return the record of test pulses, with its times brought up to the present.

        `rests` has each output's remaining rest in ms. `recent` has the output, the ms and the age
        in ms of each pulse in the last hour that no run has logged yet. `spell` counts the pulses
        since the last break of an hour.
        """
        saved: Map = {"total": 0, "latest": [], "spell": 0, "rests": {}}
        try:
            if self._disk.size(_FILE) is not None:
                saved = dict(cbor.loads(envelope.TESTS.open(self._disk.read(_FILE))))
        except (OSError, Refusal):
            saved["rests"] = dict.fromkeys(actuators.NAMES, _LEAST_REST_MS)
            self._unacknowledged.report(records.ALARM_STORAGE_DAMAGED)
        # The time before a reset is unknown, so only that since the boot counts as rest.
        waited_ms = since(self._history.tests_saved_ms, self._hardware.now_ms())
        saved["rests"] = {kind: max(0, ms - waited_ms) for kind, ms in saved["rests"].items()}
        aged = [[kind, ms, age_ms + waited_ms] for kind, ms, age_ms in saved.get("recent", ())]
        saved["recent"] = [each for each in aged if each[2] < _HOUR_MS]
        if waited_ms >= _HOUR_MS:
            saved["spell"] = 0
        return saved

    def fire_first(self, setup: "Setup | None") -> None:
        """Give the setup's first stimulus as a test pulse, or else a short one of the solenoid."""
        phases = setup.settings()["phases"] if setup else []
        stimuli = [phase["stimulus"] for phase in phases if "stimulus" in phase]
        self.fire(stimuli[0] if stimuli else _DEFAULT_STIMULUS, setup)

    def fire(self, plan: "Map", setup: "Setup | None") -> None:
        """Give a test pulse, within the setup's limits. No run may be in progress.

        It is counted and recorded first, so that no reset can hide it.
        """
        stimulus, saved = Stimulus(plan), self.record()
        kind, on_ms, rests = stimulus.kind, stimulus.on_ms(1), saved["rests"]
        most, duty_percent = limits.STIMULI_PER_HOUR, limits.DUTY_PERCENT
        if setup:
            own = setup.settings()["limits"]
            most, duty_percent = own["stimuli_per_hour"], own["duty_percent"]
        rest_ms, in_a_row = rests.get(kind, 0), saved["spell"]
        if kind != actuators.SYNC:  # which never reaches the animal
            by_age, run_rest_ms = self._last_run()
            rest_ms = max(rest_ms, run_rest_ms)
            if len(saved["recent"]) + sum(count for _, count in by_age) >= most:
                raise Refusal(f"the limit of {most} stimuli an hour is reached", messages.NOT_READY)
            saved["recent"].append([kind, on_ms, 0])
        if rest_ms > 0:
            rest_s = (rest_ms + 999) // 1000
            raise Refusal(f"the {kind} rests for {rest_s} s more", messages.NOT_READY)
        if in_a_row >= limits.TESTS_PER_HOUR:
            raise Refusal(
                f"after {in_a_row} test pulses the outputs rest for an hour", messages.NOT_READY
            )
        rests[kind] = max(_LEAST_REST_MS, on_ms * 100 // duty_percent, stimulus.length_ms(1))
        latest = saved["latest"][1 - _KEPT :] + [[kind, on_ms, self._utc_ms]]
        saved.update({"total": saved["total"] + 1, "latest": latest, "spell": in_a_row + 1})
        self._save(saved)
        stimulus.give(self._hardware.outputs, 1, saved["total"])

    def carry_over(
        self, welfare: "Welfare", log: "LogWriter", save_run: "Callable[[], None]"
    ) -> None:
        """Count the last hour's stimuli and test pulses against a new run, and log the pulses."""
        saved = self.record()
        by_age, rest_ms = self._last_run()
        for minutes, count in by_age:
            welfare.count_earlier(minutes, count)
        welfare.rested_at = max(0, ticks_in(rest_ms))
        for kind, on_ms, age_ms in saved["recent"]:
            minutes, rested_at = age_ms // _MINUTE_MS, welfare.rested_at
            welfare.count_earlier(minutes, 1)
            welfare.rest(-(age_ms // TICK_MS), on_ms)
            welfare.rested_at = max(rested_at, welfare.rested_at)
            log.event(records.TEST_PULSE, 0, actuators.NAMES.index(kind), minutes, on_ms)
        save_run()  # only now, since its checkpoint replaces the last run's
        if saved["recent"]:
            saved["recent"] = []
            try:
                self._save(saved)
            except OSError:
                pass  # the run has begun, and at worst the next one counts these pulses again

    def _save(self, saved: "Map") -> None:
        self._disk.replace(_FILE, envelope.TESTS.seal(cbor.dumps(saved)))
        self._history.tests_saved_ms = self._hardware.now_ms()

    def _last_run(self) -> "tuple[list[tuple[int, int]], int]":
        """Return the last run's stimuli as pairs of minutes ago and count, and its rest in ms."""
        try:
            saved = checkpoint.load(self._disk)
        except (OSError, Refusal):
            saved = None
        if not saved:
            return [], 0
        welfare, start_ms = saved["welfare"], saved["status"]["start_utc_ms"]
        ended_ms, waited_ms = saved["tick"] * TICK_MS, self._idle_ticks * TICK_MS
        if start_ms is not None and self._utc_ms is not None:
            waited_ms = max(waited_ms, self._utc_ms - start_ms - ended_ms)
        counts, latest = welfare["by_minute"], welfare["minute"]
        # A minute's stimuli are taken to have come at its very end.
        first = max(0, ended_ms + waited_ms - (latest + 1) * _MINUTE_MS) // _MINUTE_MS
        minutes = len(counts)
        by_age = [(first + i, counts[(latest - i) % minutes]) for i in range(minutes - first)]
        return by_age, welfare["rested_at"] * TICK_MS - ended_ms - waited_ms
