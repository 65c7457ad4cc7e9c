"""The type of an event's details."""

from typing import TypedDict


class EventDetails(TypedDict, total=False):
    """The details of an event. Its kind decides which keys it has.

    | Kind | Keys |
    |---|---|
    | phase | index, name |
    | stimulus | stage, confidence, pulse_ms, level, cause; a train has pulses and duration_s |
    | withheld | stage, reason |
    | alarm | alarm, raised |
    | acknowledge | alarms |
    | pause | cause; duration_s, to the resume or the log's end; planned_s, or None for no end |
    | resume | cause: "host", "button" or "timeout" |
    | note | text |
    | amend | changes, a phrase for each |
    | gap | cause, duration_s, which is None if unknown |
    | boot | cause |
    | end | reason |
    | fault | error |
    | trigger | edges |
    | test_pulse | output, pulse_ms, minutes_before |
    | drift | eeg_db, emg_db, corrected |
    | environment | any of light_lx, temperature_c, humidity_percent and pressure_hpa |
    | clock | frames, utc_ms |
    | clock_refused, outage_corrected, start_corrected | by_s |
    | train_cut, sync, quota_used | none |
    """

    index: int
    name: str
    stage: str
    confidence: float
    pulse_ms: int
    level: int
    cause: str
    pulses: int
    duration_s: float | None
    reason: str
    alarm: str
    raised: bool
    alarms: list[str]
    error: str
    edges: int
    output: str
    minutes_before: int
    eeg_db: float
    emg_db: float
    corrected: bool
    light_lx: float
    temperature_c: float
    humidity_percent: float
    pressure_hpa: float
    frames: int
    utc_ms: int
    by_s: float
    planned_s: int | None
    text: str
    changes: list[str]
