"""The board's one loop: samples, features, stage, action, log, and then any host."""

from somnode_firmware.control.run import Run
from somnode_firmware.heap import CompactAllocation, forget_all, unload_modules
from somnode_firmware.link.live import Live
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers.decision import CONFIDENCE, STAGE
from somnode_firmware.storage.archive import Archive
from somnode_firmware.storage.disk import Disk
from somnode_firmware.storage.setup import FILE as SETUP_FILE
from somnode_firmware.storage.unacknowledged import Unacknowledged
from somnode_protocol import messages, records
from somnode_protocol.fields import Refusal
from somnode_protocol.settings import DEFAULT_INPUT, labels_of
from somnode_protocol.timebase import TICK_MS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import Hardware
    from somnode_firmware.link.server import Server
    from somnode_firmware.storage.setup import Setup
    from somnode_protocol.fields import Map

# A header, and room for some hours of stages and events.
_LEAST_FREE_BYTES = 32768
_LEAST_PAIRED_TICKS = 3600 * TICKS_PER_S


class Node:
    def __init__(self, hardware: "Hardware") -> None:
        hardware.outputs.off()
        self.hardware = hardware
        self.disk = Disk(hardware.flash)
        self.archive = Archive(self.disk)
        self.unacknowledged = Unacknowledged(self.disk)
        self.live = Live()
        self.setup: Setup | None = None
        self.run: Run | None = None
        self.last_run: Map | None = None
        self.problem: str | None = None
        self.ended_run: Run | None = None
        self._boot_utc_ms: int | None = None
        self.ended_at = 0
        self.tests_saved_ms = hardware.now_ms()
        self.stale_checkpoint = False
        with CompactAllocation():
            self._recover()

    def step(self, server: "Server") -> bool:
        """Do whatever is due, and return True if that was a tick."""
        try:
            ticked = self.sense()
            if self.run:
                self.run.store()
                self.unacknowledged.save()
                if self.run.phase is None:
                    with CompactAllocation():
                        self.stop(records.FINISHED)
            if not ticked:
                server.poll()
            return ticked
        except BaseException as error:
            self.hardware.outputs.off()
            if self.run:
                self.run.fail(error)
            raise

    def sense(self) -> bool:
        """Score the next half second, if it has arrived, and act on it. Allocates nothing."""
        run, pipeline = self.run, self.pipeline
        missed = self.hardware.input.missed_ticks()
        if missed:
            pipeline.reset()
            self.live.interrupt(missed)
            if run:
                run.skip(missed)
        frames = self.live.buffer()
        if not self.hardware.input.read(frames):
            return False
        masked = run is not None and run.tick < run.stimulator.masked_until
        tick = run.tick if run else self.live.tick
        epoch_done = pipeline.mask(tick) if masked else pipeline.process(frames, 1, tick)
        action = 0
        if run:
            decisions = pipeline.decisions
            action = run.act(decisions, masked)
            pipeline.note(run.tick)
            if epoch_done:
                run.log.epoch(run.tick, decisions[STAGE], decisions[CONFIDENCE], pipeline.epochs)
        self.live.add(pipeline, action)
        return True

    def require_idle(self) -> None:
        if self.run:
            raise Refusal("a run is in progress", messages.RUNNING)

    def signal_is_sound(self) -> bool:
        health = self.live.health()
        faults = sum(sum(health[channel].values()) for channel in ("eeg", "emg"))
        return bool(2 * max(faults, health["misfit"]) < health["ticks"])

    def start(self) -> Run:
        if not self.setup:
            raise Refusal("the board has no settings", messages.NOT_READY)
        self.hardware.outputs.off()
        self.ended_run = None
        unload_modules()
        from somnode_firmware.storage.preflight import require

        require(self.setup, self)
        unload_modules()
        self.disk.require(_LEAST_FREE_BYTES)
        self.hardware.input.test_leads(False)
        latest = max([self.last_run["number"] if self.last_run else 0] + self.archive.numbers())
        run = Run(self, self.setup, latest + 1, self.utc_ms(), 0)
        self.unacknowledged.unlogged_bits = 0
        run.begin()
        _carry_over(self, run)
        self.stale_checkpoint = False
        utc_ms = self.utc_ms()
        self.hardware.input.restart()
        run.mark()
        self.pipeline.reset()
        self.run, self.problem = run, None
        if utc_ms is not None:
            self.set_clock(utc_ms)
        run.log.flush(0)
        return run

    def stop(self, reason: int) -> None:
        self.hardware.outputs.off()
        run, self.run = self.run, None
        if run:
            run.end(reason)
            self.last_run = run.status()
            if self.pipeline.scorer:
                self.pipeline.scorer.shift(0, 0)
            self.unacknowledged.save()
            self.ended_at = self.live.tick
            if (run.tick >= _LEAST_PAIRED_TICKS or run.resets) and run.stimulator.time_known:
                self.ended_run = run

    def pipeline_for(self, setup: "Setup | None") -> Pipeline:
        if setup and "floors" in setup.input:
            from somnode_firmware.scorers.piezo.floors import FloorPipeline

            return FloorPipeline(setup)
        forget_all("somnode_firmware.scorers.piezo")
        if setup:
            return Pipeline(setup.bands, setup.template(), 1, len(setup.input["channels"]))
        from somnode_protocol.template import DEFAULT_BANDS

        return Pipeline(DEFAULT_BANDS, None)

    def connect(self, pipeline: Pipeline) -> None:
        wiring: Map = self.setup.input if self.setup else DEFAULT_INPUT
        self.pipeline = pipeline
        self.live.resize(labels_of(wiring))
        self.hardware.configure(wiring)

    def utc_ms(self) -> "int | None":
        if self._boot_utc_ms is None:
            return None
        return self._boot_utc_ms + self.live.tick * TICK_MS + self.hardware.input.age_ms()

    def set_clock(self, utc_ms: int) -> None:
        utc_ms -= self.hardware.input.age_ms()
        run, expected_ms = self.ended_run, self._boot_utc_ms or 0
        self._boot_utc_ms = utc_ms - self.live.tick * TICK_MS
        if self.run:
            self.run.set_clock(utc_ms)
        elif run and abs(self._boot_utc_ms - expected_ms) < run.tick * TICK_MS // 100:
            # Samples are still being counted, so one late pair gives an unvisited run its drift.
            self.ended_run = run if run.resets else None  # its outage may yet be corrected
            if run.log.size() and not run.paired:
                run.paired = True
                run.log_pair(run.tick + self.live.tick - self.ended_at, utc_ms)
                run.log.flush(run.tick)

    def _recover(self) -> None:
        """Whatever is stored, the board must start, so that its logs can be pulled."""
        from somnode_firmware.storage.preflight import vetted
        from somnode_firmware.storage.recovery import recover

        try:
            if self.disk.size(SETUP_FILE) is not None:
                self.setup = vetted(self.disk.read(SETUP_FILE))
            pipeline = self.pipeline_for(self.setup)
        except Exception as error:
            self.setup, self.problem = None, f"its settings cannot be read: {error}"
            self.unacknowledged.report(records.ALARM_STORAGE_DAMAGED)
            pipeline = self.pipeline_for(None)
        self.connect(pipeline)
        recover(self)
        self.unacknowledged.save()


def _carry_over(node: Node, run: Run) -> None:
    from somnode_firmware.control.trials import carry_over

    carry_over(node, run)
    del carry_over
    unload_modules()
