"""Carries a run over to a new setup, as if through a reset in which no time is lost.

The checkpoint first names both setups. Renaming the new one's file then decides which of them a
power cut leaves, and `recovery.py` logs the amendment if this could not.
"""

from somnode_firmware.heap import unload_modules, unload_parts_of_runs
from somnode_firmware.storage import checkpoint
from somnode_firmware.storage.setup import AMENDED_FILE, FILE, Setup
from somnode_protocol import messages, records, stages
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.control.recovery import NewRun
    from somnode_firmware.control.run import Run
    from somnode_firmware.control.run_clock import RunClock
    from somnode_firmware.control.stimulator import Stimulator
    from somnode_firmware.pipeline import Pipeline
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.log import LogWriter
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules

# Beside the setup's copy in the log, for the checkpoints.
_SPARE_BYTES = 8192


class Amendment:
    """One attempt to put in force the setup that has arrived in `AMENDED_FILE`.

    `setup` is whichever is in force. `pipeline` is kept where it can be, so that scoring goes on
    unbroken.
    """

    def __init__(
        self,
        disk: "Disk",
        setup: "Setup",
        pipeline: "Pipeline",
        pipeline_for: "Callable[[Setup], Pipeline]",
        clock: "RunClock",
    ) -> None:
        if clock.doubtful or not clock.known:
            raise Refusal("it does not know the time", messages.NOT_READY)
        disk.require((disk.size(AMENDED_FILE) or 0) + _SPARE_BYTES)
        self._disk, self._pipeline_for, self._clock = disk, pipeline_for, clock
        self.setup = self._old = setup
        self.pipeline: Pipeline | None = pipeline

    def suspend(
        self, sha256: bytes, stimulator: "Stimulator", log: "LogWriter", state: "Callable[[], Map]"
    ) -> None:
        """Save all of the run that must outlast it. If this raises, the run can go on as it is."""
        stimulator.cut(self._clock.tick)
        log.flush(self._clock.tick)
        saved = state()
        saved["amended_sha256"] = self._sha256 = sha256
        checkpoint.save(self._disk, saved)
        self._log_damaged, self._last_tick = log.damaged, stimulator.last_tick
        self._busy = stimulator.busy_until, stimulator.free_at, stimulator.held_until
        self._masks = stimulator.masked_until, stimulator.shaken_until

    def commit(self, output_kinds: "tuple[str, ...]") -> None:
        """Check the new setup and put it in force. If this raises, the old one stays."""
        unload_parts_of_runs()
        if not self._keeps_templates():
            self.pipeline = None
        try:
            setup = self._checked_beside_pipeline(output_kinds) or self._checked(output_kinds)
        finally:
            unload_modules(__name__)
        pipeline = self.pipeline or self._pipeline_for(setup)
        self._disk.rename(AMENDED_FILE, FILE)
        self.setup, self.pipeline = setup, pipeline

    def _keeps_templates(self) -> bool:
        arrived = Setup()
        arrived.sealed = self._disk.read(AMENDED_FILE)
        new, old = arrived.body(), self._old.body()
        return new.get("template") == old.get("template") and new.get("floors") == old.get("floors")

    def _checked_beside_pipeline(self, output_kinds: "tuple[str, ...]") -> "Setup | None":
        """Return the new setup, or None if the pipeline has had to make room for the check."""
        if self.pipeline:
            try:
                return self._checked(output_kinds)
            except MemoryError:
                pass
        self.pipeline = None
        return None

    def _checked(self, output_kinds: "tuple[str, ...]") -> "Setup":
        from somnode_firmware.storage.preflight import checked_setup, require

        old, clock = self._old, self._clock
        setup = checked_setup(self._disk.read(AMENDED_FILE))
        from somnode_firmware.control import amendment_rules  # now that there is room

        if setup.sha256 != self._sha256:
            raise Refusal("the upload is incomplete or does not match its hash", messages.DAMAGED)
        amendment_rules.check(old.settings, setup.settings, clock.start_utc_ms, clock.tick)
        if setup.bands != old.bands:
            raise Refusal("the new template has other bands than the log")
        require(setup, self._disk, output_kinds)
        return setup

    def resume(self, new_run: "NewRun") -> "Run":
        """Return the run, under the setup that is in force."""
        saved, tick = checkpoint.load(self._disk), self._clock.tick
        assert saved
        status = saved["status"]
        run = new_run(self.setup, status["number"], self._clock)
        if self.setup is not self._old:
            run.log.write_alone(records.AMEND, tick, self.setup.sealed)
        if self.setup.template_sha256 != self._old.template_sha256:
            status["drift_q8"] = (0, 0)
        stimulator, run.logged_phase = run.stimulator, status["phase"]["index"]
        run.log.damaged, stimulator.last_tick = self._log_damaged, self._last_tick
        stimulator.busy_until, stimulator.free_at, stimulator.held_until = self._busy
        stimulator.masked_until, stimulator.shaken_until = self._masks
        run.restore(saved, tick)
        lost = status["phase"]["owed"] - (run.phase.status(tick)["owed"] if run.phase else 0)
        if lost:
            stimulator.withhold(tick, stages.UNSCORED, records.MISSED, lost)
        run.review_alarms()
        run.try_to_save()
        return run
