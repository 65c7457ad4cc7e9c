"""A node, and all that is optional around it. Nothing here can stop a run by failing."""

from somnode_firmware import heap
from somnode_firmware.control.environment import Environment
from somnode_firmware.control.panel import Panel
from somnode_firmware.control.timekeeper import Timekeeper
from somnode_firmware.link.server import Server
from somnode_firmware.node import Node
from somnode_firmware.storage.card import Card
from somnode_firmware.uptime import since
from somnode_protocol import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import Hardware
    from somnode_firmware.link.upload import Upload

_LEAD_TEST_MS = 10000


class Station:
    def __init__(self, hardware: "Hardware") -> None:
        from somnode_firmware.storage import boots

        self.hardware = hardware
        self.node = node = Node(hardware)
        self.panel = Panel(self)
        self.timekeeper = Timekeeper(node)
        self.environment = Environment(node)
        self.card = Card(node)
        self.boots = boots.add(node.disk, hardware.boot_cause, node.utc_ms(), node.unacknowledged)
        self.upload: Upload | None = None
        self.testing_ms: int | None = None
        self.triggers = 0
        self._edges = hardware.trigger_count()
        self._server = Server(self)
        heap.unload_modules()

    def step(self) -> bool:
        """Return True if a tick was taken, in which case another may be waiting.

        Whoever catches an exception from here resets the board.
        """
        node, run = self.node, self.node.run
        ticked = node.step(self._server)
        now_ms = self.hardware.now_ms()
        if ticked:
            # Slow work goes here, where the next decision is furthest off.
            self.card.add(run, now_ms)
            self._count_triggers()
        if ticked or self.hardware.input.stalled:
            self.hardware.input.tend()
            self.environment.poll(now_ms)
            if self.testing_ms is not None and since(self.testing_ms, now_ms) > _LEAD_TEST_MS:
                self.testing_ms = None
                self.hardware.input.test_leads(False)
        if node.run:
            self.upload = None
        elif self.card.recording:
            self.card.close()
        self.timekeeper.poll(now_ms)
        self.panel.poll(now_ms)
        return ticked

    def hurried(self) -> bool:
        return self.timekeeper.hunting

    def _count_triggers(self) -> None:
        edges, run = self.hardware.trigger_count(), self.node.run
        fresh, self._edges = (edges - self._edges) & 0xFFFF, edges
        self.triggers += fresh
        if fresh and run:
            run.log.event(records.TRIGGER, run.tick, 0, 0, fresh)
