"""The last few seconds of samples and decisions, kept for a host to poll."""

from array import array

from somnode_firmware.dsp import features
from somnode_firmware.heap import CompactAllocation
from somnode_firmware.native import int16s, ptr16
from somnode_firmware.scorers import decision
from somnode_protocol import fields, limits, stages
from somnode_protocol.timebase import TICK_FRAMES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.pipeline import Pipeline
    from somnode_protocol.fields import Map

RAW_TICKS = 16
_DECISION_TICKS = 128
_DECISIONS_PER_REPLY = 32
_HEALTH_TICKS = 32
_FAULT_NAMES = ("", "flat", "saturated", "noise")

# A kept decision is the start of the scorer's row, and then these.
_ACTION = decision.MISFIT + 1
_EEG_FAULT = _ACTION + 1
_EMG_FAULT = _ACTION + 2
_GUESTS = _ACTION + 3  # the stages of the second and third piezo sensors, four bits each
_SIZE = _ACTION + 4


class Live:
    """Rings of the latest samples and decisions.

    Ticks here count from power-up. After a break, only what came since can be read.
    """

    def __init__(self) -> None:
        self.tick = 0
        self.raw_wanted = -1
        self._oldest = self._raw_from = self._guests = 0
        self._suspect = False
        self._frames: list[ptr16] = []
        self.labels: tuple[str, ...] = ()
        self._decisions = array("B", bytes(_DECISION_TICKS * _SIZE))

    def resize(self, labels: "tuple[str, ...]") -> None:
        """Make room for frames with these channels, and forget what was kept."""
        if len(labels) != len(self.labels):
            self._frames = [int16s(TICK_FRAMES * len(labels))]
        self.labels = labels
        self.interrupt(0)

    def latest(self) -> ptr16:
        """Return the frames of the last tick."""
        return self._frames[(self.tick - 1) % len(self._frames)]

    def buffer(self) -> ptr16:
        """Return where the next tick's frames go."""
        return self._frames[self.tick % len(self._frames)]

    def add(self, pipeline: "Pipeline", action: int) -> None:
        """Keep the pipeline's decision and what it led to, and move on a tick."""
        at = self.tick % _DECISION_TICKS * _SIZE
        kept = self._decisions
        for i in range(_ACTION):
            kept[at + i] = pipeline.decisions[i]
        kept[at + _ACTION] = action
        kept[at + _EEG_FAULT] = pipeline.features.rows[features.EEG_FAULT]
        kept[at + _EMG_FAULT] = pipeline.features.rows[features.EMG_FAULT]
        cages, kept[at + _GUESTS] = pipeline.piezo_cages, 0
        self._guests = max(0, len(cages) - 1)
        for i in range(self._guests):
            kept[at + _GUESTS] |= cages[1 + i].stage << 4 * i
        self._suspect = pipeline.features.suspects_noise()
        self.tick += 1

    def interrupt(self, missed_ticks: int) -> None:
        """Move on past lost ticks, and forget what came before them."""
        self.tick += missed_ticks
        self._oldest = self.tick

    def _span(self, request: "Map", kept: int, most: int) -> range:
        wanted = fields.integer(request, "from", 0, self.tick) if "from" in request else self.tick
        first = max(wanted, self._oldest, self.tick - kept)
        return range(first, min(self.tick, first + most))

    def raw(self, request: "Map") -> "Map":
        """Answer the command `raw`."""
        if len(self._frames) == 1:  # no signal is kept until a host first asks for it
            with CompactAllocation():
                self._frames = [int16s(len(self.buffer())) for _ in range(RAW_TICKS)]
            self._raw_from = self.tick
        # The oldest buffer is the one being filled.
        kept = min(RAW_TICKS - 1, self.tick - self._raw_from)
        ticks = self._span(request, kept, limits.CHUNK_BYTES // (2 * len(self.buffer())))
        self.raw_wanted = ticks.stop
        data = b"".join([bytes(self._frames[tick % len(self._frames)]) for tick in ticks])
        return {"tick": ticks.start, "now": self.tick, "data": data}

    def decisions(self, request: "Map") -> "Map":
        """Answer the command `decisions`."""
        ticks = self._span(request, _DECISION_TICKS, _DECISIONS_PER_REPLY)
        rows = []
        for tick in ticks:
            at = tick % _DECISION_TICKS * _SIZE
            rows.append(list(self._decisions[at : at + decision.MISFIT]))
            rows[-1].append(self._decisions[at + _ACTION])
        reply: Map = {"tick": ticks.start, "now": self.tick, "rows": rows}
        if self._guests:
            packed = [self._decisions[tick % _DECISION_TICKS * _SIZE + _GUESTS] for tick in ticks]
            reply["guests"] = [[each & 15, each >> 4][: self._guests] for each in packed]
        return reply

    def status(self, pipeline: "Pipeline") -> "Map":
        """Return the latest decision and the state of the signal, for the reply to `status`."""
        signal, scorer, rows = self._health(), pipeline.scorer, pipeline.features.rows
        signal["levels"] = levels = list(rows[features.LEVELS :])
        signal["expected"] = scorer and [
            scorer.expected(scorer.likeliest(), level) for level in range(len(levels))
        ]
        signal["crossings"] = rows[features.CROSSINGS]
        return {
            "tick": self.tick,
            "stage": stages.NAMES[pipeline.decisions[decision.STAGE]],
            "confidence": pipeline.decisions[decision.CONFIDENCE],
            "signal": signal,
            "floors": [each.status() for each in pipeline.piezo_cages],
        }

    def signal_is_valid(self) -> bool:
        """Return whether most of the last 16 s were free of faults, and fitted the template."""
        health = self._health()
        faults = sum(sum(health[channel].values()) for channel in ("eeg", "emg"))
        return bool(2 * max(faults, health["misfit"]) < health["ticks"])

    def _health(self) -> "Map":
        """Count, over the last 16 s, the ticks with each kind of trouble.

        `suspect` is true while a channel has begun to look like noise, flagged yet or not.
        """
        ticks = self._span({"from": 0}, _HEALTH_TICKS, _HEALTH_TICKS)
        health: Map = {"ticks": len(ticks), "misfit": 0, "suspect": self._suspect}
        for channel in ("eeg", "emg"):
            health[channel] = {"flat": 0, "saturated": 0, "noise": 0}
        kept = self._decisions
        for tick in ticks:
            at = tick % _DECISION_TICKS * _SIZE
            if kept[at + decision.MISFIT] and kept[at + decision.STAGE] != stages.UNSCORED:
                health["misfit"] += kept[at + decision.MISFIT]
            if kept[at + _EEG_FAULT]:
                health["eeg"][_FAULT_NAMES[kept[at + _EEG_FAULT]]] += 1
            if kept[at + _EMG_FAULT]:
                health["emg"][_FAULT_NAMES[kept[at + _EMG_FAULT]]] += 1
        return health
