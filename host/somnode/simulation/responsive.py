"""A recording that wakes when it is stimulated."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from somnode.experiment.actuators import disturbance_of
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.scoring.convert import Samples
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes
from somnode.model.messages import omit, option
from somnode.simulation.ideal import left_alone
from somnode.simulation.itinerary import Itinerary, RecordedBouts, recorded_bouts
from somnode.simulation.playback import Playback
from somnode.simulation.splicing import Splicer
from somnode.support.wording import count
from somnode_protocol.timebase import DAY_S, TICKS_PER_S

# A recording that is this much short of a whole day still stands for one.
_SHORT_SHARE = 0.05
_FEW_AROUSALS = 10


@dataclass(frozen=True)
class Timing:
    """The light cycle's length, and how much later in it a run begins than its recording did."""

    later_s: float = 0
    cycle_s: int = DAY_S


class ResponsivePlayback(Playback):
    """Plays a recording without end, by an `Itinerary`. `stages` has the stage of each tick.

    One that lasts a light cycle or more is played in whole cycles, from the run's time of day.
    """

    responds = True

    def __init__(
        self,
        path: Path,
        stages: Codes,
        choice: ChannelChoice | None = None,
        seed: int = 0,
        stay_awake_s: float = 0,
        timing: Timing | None = None,
    ) -> None:
        self._name, self._seed, self._timing = path.name, seed, timing or Timing()
        self._stay_awake_ticks = round(stay_awake_s * TICKS_PER_S)
        self._codes = stages
        arousals = self._bouts_of(stages, []).arousals  # which refuses it before it is read
        if (found := sum(map(len, arousals.values()))) < _FEW_AROUSALS:
            notices.warning(
                "%s has only %s, so its answer to a stimulus will hardly vary. A whole day makes a"
                " better rehearsal.",
                *(path.name, count(found, "arousal")),
            )
        super().__init__(path, choice)

    def restart(self) -> None:
        """Begin afresh. The signal is read when it is first needed, as the board is by then set."""
        super().restart()
        for name in ("_splicer", "_bouts", "itinerary"):
            self.__dict__.pop(name, None)

    @cached_property
    def _splicer(self) -> Splicer:
        return Splicer(self._ticks)

    @cached_property
    def _bouts(self) -> RecordedBouts:
        return self._bouts_of(self._codes[self._splicer.recorded], self._splicer.seams)

    @cached_property
    def itinerary(self) -> Itinerary:
        """Where in the recording the present run is."""
        return self.twin()

    def _bouts_of(self, codes: Codes, seams: list[int]) -> RecordedBouts:
        bouts = recorded_bouts(codes, seams)
        if bouts.arousals and bouts.sleep_onsets:
            return bouts
        lack = "sleep onset" if bouts.arousals else "arousal from sleep"
        raise SomnodeError(
            f"{self._name} has no {lack}, so it cannot answer a stimulus. Use a longer recording,"
            " in which the animal both wakes and falls asleep, or check any ",
            option("labels"),
            ". To play it as it is, ",
            omit("responsive"),
            ".",
        )

    def twin(self) -> Itinerary:
        """Return the same animal as the run began, to live it again with no signal."""
        recorded, cycle = self._splicer.recorded, self._timing.cycle_s * TICKS_PER_S
        first, stop = 0, len(recorded)
        if cycles := int((recorded[-1] + 1) / cycle + _SHORT_SHARE):
            later = self._timing.later_s * TICKS_PER_S % cycle
            first, stop = np.searchsorted(recorded, [later, cycles * cycle]).tolist()
        return Itinerary(self._bouts, first, max(1, stop), self._seed, self._stay_awake_ticks)

    def undisturbed(self) -> bytearray:
        """Return what `truth` would have been with no stimulus."""
        return left_alone(self.twin(), len(self.truth))

    def next_tick(self) -> Samples:
        """Live for half a second, and return its frames."""
        itinerary = self.itinerary
        itinerary.advance()
        self.truth.append(itinerary.stage)
        return self._splicer.play(itinerary.at)

    def stimulate(self, pulse_ms: int, angle_deg: int = 0) -> None:
        """Disturb the animal. The stimulus leaves no artefact in the signal."""
        self.itinerary.stimulate(disturbance_of(pulse_ms, angle_deg).strength)
