"""Plain words for what a board reports, shared by the command line, the app and the report."""

from somnode.support.wording.names import (
    ALARMS,
    BOOTS,
    PLANNED,
    REM_LIKE,
    UNMATCHED,
    WITHHELD,
    ending,
)
from somnode.support.wording.status import (
    active_alarms,
    board_problems,
    goal_of,
    has_unended_run,
    needs_attention,
    peripherals,
    signal_of,
)
from somnode.support.wording.summary import (
    LIVE_FIGURES,
    estimate_cells,
    goal_verdict,
    incidents,
    part_days,
    remarks,
    troubles,
)
from somnode.support.wording.text import by_cage, cages, count, figure, pace, signed, table

__all__ = [
    "ALARMS",
    "BOOTS",
    "LIVE_FIGURES",
    "PLANNED",
    "REM_LIKE",
    "UNMATCHED",
    "WITHHELD",
    "active_alarms",
    "board_problems",
    "by_cage",
    "cages",
    "count",
    "ending",
    "estimate_cells",
    "figure",
    "goal_of",
    "goal_verdict",
    "has_unended_run",
    "incidents",
    "needs_attention",
    "pace",
    "part_days",
    "peripherals",
    "remarks",
    "signal_of",
    "signed",
    "table",
    "troubles",
]
