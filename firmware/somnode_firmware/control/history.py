"""What the board remembers between runs."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run import Run
    from somnode_protocol.fields import Map


class History:
    """The last run's end, and any trouble in taking that run or its settings up after a reset."""

    def __init__(self, now_ms: int) -> None:
        self.last_status: Map | None = None
        # The tick since power-up at which the last run ended.
        self.ended_at = 0
        # Kept only while a later reading of the clock could add to its log.
        self.ended_run: Run | None = None
        self.problem: str | None = None
        # Whether the checkpoint is of a run that could be neither resumed nor marked as ended.
        self.stale_checkpoint = False
        self.tests_saved_ms = now_ms
