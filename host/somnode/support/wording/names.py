"""The words for each alarm, gap, reset and reason for withholding a stimulus."""

from somnode.model.messages import command, run
from somnode.model.run_summary import RunSummary
from somnode.model.status import RunStatus

ALARMS = {
    "not_waking": "the animal did not wake, so stimulation paused",
    "bad_signal": (
        "the signal was missing, flat, saturated or only noise, as from a loose lead, for a minute"
        " or more"
    ),
    "time_unknown": "the board was reset and lost the time, so stimulation paused",
    "hourly_limit": "the hourly limit on stimuli was reached",
    "log_space": "the flash was too full to log stages",
    "log_write": "a write to the flash failed",
    "card": "the SD card failed or was taken out, so raw signal was not kept",
    "drift": "the signal drifted away from its template, so the scoring may be wrong",
    "rarely_fires": "the trigger let 20 bouts in a row, or 12 h, go by with no stimulus",
    "log_damaged": "part of the log in the flash was damaged, and cannot be read",
    "no_animal": "the piezo sensor showed no animal that moves or breathes",
    "no_animal_2": "the second piezo sensor showed no animal that moves or breathes",
    "no_animal_3": "the third piezo sensor showed no animal that moves or breathes",
    "saturated": "the piezo signal clipped for a minute, and could not be scored",
    "saturated_2": "the second piezo sensor clipped for a minute, and could not be scored",
    "saturated_3": "the third piezo sensor clipped for a minute, and could not be scored",
    "time_doubtful": "the board was sent a time that cannot be true, so stimulation paused",
    "run_interrupted": "the run could not go on after a reset, and was ended",
    "storage_damaged": "a file in the board's flash was damaged",
    "goal_missed": "by the board's estimate, an hour had more sleep than the phase's goal allows",
    "no_template": (
        "a phase was to stimulate before this cage or its yoked partner had a template, so it gave"
        " no stimuli"
    ),
}
ALARM_REMEDIES = {
    "not_waking": "Check the animal and the actuator.",
    "bad_signal": "Check the leads and the amplifier.",
    "time_unknown": "Check this computer's clock, then " + run("clock") + ".",
    "time_doubtful": (
        "If the time that it refused is right, confirm it with "
        + command("clock", force=True)
        + "."
    ),
    "run_interrupted": "Pull its log. Nothing stimulates until you start a new run.",
    "storage_damaged": "Pull the logs and push again. If it happens again, replace the board.",
    "log_space": "After the run, make room with " + command("pull", erase=True) + ".",
    "log_write": "The flash is full or failing. The run goes on: pull its log now.",
    "card": "The run goes on, and the board looks for a card each minute.",
    "drift": "Check the leads and the gain, and train again before the next run.",
    "rarely_fires": "Check the trigger's conditions, and a yoked cage's wire.",
    "log_damaged": "The run goes on, and the rest of the log is intact: pull it now.",
    "goal_missed": (
        "The run goes on unchanged. Watch a stimulus: check the actuator, and that the animal wakes"
        " and stays awake. If it does not, keep it awake by hand, or put a stronger or an"
        " escalating stimulus in the file and " + run("amend") + "."
    ),
    "no_template": (
        "It goes on recording. See that "
        + command("run")
        + " or "
        + command("monitor")
        + " is running. Or else train a template yourself, name it in the file, and "
        + run("amend")
        + "."
    ),
}
for _suffix in ("", "_2", "_3"):
    ALARM_REMEDIES[f"no_animal{_suffix}"] = "Check the animal, then the sensor and its cable."
    ALARM_REMEDIES[f"saturated{_suffix}"] = "Lower that piezo sensor's gain."
WITHHELD = {
    "hourly_limit": "hourly limit",
    "duty_limit": "duty cycle limit",
    "not_waking": "paused, animal not waking",
    "time_unknown": "time unknown",
    "backlog": "the board was behind with its samples",
    "sham": "sham",
    "skipped": "left out at random",
    "delayed": "put off until later",
    "missed": "their time had passed",
    "no_animal": "the piezo sensor showed no animal",
    "bad_signal": "the signal was not valid",
    "held": "held back while someone decided whether to stop the run",
    "paused": "the run was paused",
}
REM_LIKE = "REM here is REM-like: irregular breathing in sleep, and no more than that."
UNMATCHED = "No baseline covers the same hours of the day, so there is no loss or rebound to give."
# These are a control condition at work, or what the user asked for, and no problem.
PLANNED = ("sham", "skipped", "delayed", "paused")
GAPS = {"overrun": "samples lost", "reset": "board reset", "log_write": "log write failed"}
BOOTS = {
    "power": "a loss of power",
    "watchdog": "a hang, ended by the watchdog",
    "fault": "a fault in the firmware",
    "requested": "a request",
}
ENDINGS = {
    "finished": "finished as planned",
    "stopped": "was stopped by the user",
    "input_ended": "ended with its recording",
    "interrupted": "was cut short after a reset",
    None: "had not ended when the log was pulled",
}


def ending(ended_run: RunStatus | RunSummary) -> str:
    """Say how the run of a status or of a summary ended."""
    overdue_s = ended_run.get("overdue_s", 0)
    if overdue_s > 0:
        return "passed its planned end during a gap in the record"
    if overdue_s < 0:
        return "was ended early by a wrong clock"
    return ENDINGS.get(ended_run["ended"], str(ended_run["ended"]))
