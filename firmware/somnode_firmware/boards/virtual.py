"""The entry point of a virtual board, whose loop a harness runs a step at a time."""

from somnode_firmware.drivers import virtual
from somnode_firmware.link.live import RAW_TICKS
from somnode_firmware.station import Station
from somnode_firmware.uptime import MASK
from somnode_protocol import records
from somnode_protocol.timebase import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import Flash, I2c, Slot


class VirtualBoard(virtual.VirtualHardware):
    """Virtual hardware with the firmware booted on it."""

    def __init__(
        self, board_id: str, flash: "Flash", card: "Slot | None" = None, i2c: "I2c | None" = None
    ) -> None:
        super().__init__(board_id, flash, card, i2c)
        self.station = Station(self)
        self.node = self.station.node
        self._setup: object = None

    def step(
        self, has_frames: bool, missed: int, ended: bool, received: bytes
    ) -> "tuple[int, int, bytes]":
        """Run the loop once on `input.frames`. Return the state, any pulse, and the bytes sent."""
        self.input.ready, self.input.missed, self.input.restarted = has_frames, missed, False
        self.port.received, self.port.sent = received, b""
        self.outputs.pulse_ms = self.outputs.bits = 0
        if ended:
            self.node.stop(records.INPUT_ENDED)
        ticks = missed + 1 if has_frames else missed
        self.uptime_ms = (self.uptime_ms + ticks * TICK_MS) & MASK
        self.station.step()
        return self._state(), self.outputs.pulse_ms, self.port.sent

    def _state(self) -> int:
        node, state = self.node, self.outputs.bits
        if node.run:
            state |= virtual.RUNNING
        if self.input.restarted:
            state |= virtual.RESTARTED
        unread = node.live.tick - node.live.raw_wanted
        if node.live.raw_wanted >= 0 and unread < RAW_TICKS:
            state |= virtual.STREAMING
            if unread >= RAW_TICKS // 2:
                state |= virtual.STREAM_FULL
        if node.setup is not self._setup:
            self._setup = node.setup
            state |= virtual.NEW_SETUP
        return state
