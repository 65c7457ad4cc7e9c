"""The common protocols for which a new experiment file can be written."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StarterProtocol:
    """A protocol's `title`, and the name, usual length and commented TOML of its middle phase.

    With no `lines` it only records.
    """

    title: str
    phase: str
    duration_s: int
    lines: str = ""
    stimuli_per_hour: int = 360
    needs_eeg: bool = False


_SOLENOID = """\
# Or { type = "servo", pattern = "swing", angle_deg = 30 }, or { type = "ttl", pulse_ms = 50 }.
stimulus = { type = "solenoid", pulse_ms = 50 }
"""

DEFAULT_PROTOCOL = "rem"
PROTOCOLS = {
    "rem": StarterProtocol(
        "REM deprivation",
        "deprivation",
        6 * 3600,
        'deprive = ["REM"]\n'
        "trigger = { anticipate = true }  # act just before REM. It costs some NREM\n"
        "goal = { max_percent = 3 }  # an alarm if an hour holds more REM than this\n" + _SOLENOID,
        needs_eeg=True,
    ),
    "total": StarterProtocol(
        "total sleep deprivation",
        "deprivation",
        6 * 3600,
        'deprive = ["Sleep"]\n'
        "goal = { max_percent = 10 }  # an alarm if an hour holds more sleep than this\n"
        "# The pulse grows, up to the longer one, while the animal keeps falling asleep.\n"
        'stimulus = { type = "solenoid", pulse_ms = 50, escalate = { max_pulse_ms = 100 } }\n',
        stimuli_per_hour=450,
    ),
    "fragmentation": StarterProtocol(
        "sleep fragmentation",
        "fragmentation",
        12 * 3600,
        'deprive = ["Sleep"]\n'
        'trigger = { min_time = "60s" }  # let each bout last this long, and then break it\n'
        + _SOLENOID,
    ),
    "recording": StarterProtocol("a recording with no stimuli", "recording", 48 * 3600),
}
