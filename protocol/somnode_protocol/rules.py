"""What makes one cage's settings valid.

Unknown keys are refused: a board that ignored a limit it did not know would not be safe.
"""

from somnode_protocol import actuators, fields, limits, settings
from somnode_protocol.fields import Refusal
from somnode_protocol.settings import is_piezo_only
from somnode_protocol.timebase import DAY_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, TypeAlias

    from somnode_protocol.fields import Map

    Ranges: TypeAlias = dict[str, tuple[int, int]]

UNLOADABLE = True  # see heap.unload_modules

# The least and the most for each whole number.
LIMIT_RANGES = {
    "stimuli_per_hour": (1, limits.STIMULI_PER_HOUR),
    "duty_percent": (1, limits.DUTY_PERCENT),
    "unanswered": (1, limits.UNANSWERED),
    "pause_s": (limits.LEAST_PAUSE_S, DAY_S),
}
TRIGGER_RANGES = {
    "refractory_s": (limits.LEAST_REFRACTORY_S, 3600),
    "min_confidence_percent": (0, 100),
    "min_time_s": (1, 3600),
    "rem_after_sleep_s": (1, 3600),
    "every_s": (2, DAY_S),
    "anticipate_percent": (1, 99),
}
GOAL_RANGE_PERMILLE = (1, 999)
ESCALATE_RANGES = {"within_s": (1, 3600), "relax_s": (1, DAY_S)}
CONTROL_RANGES = {"skip_percent": (1, 99), "seed": (0, 999999999), "delay_s": (1, 3600)}
SYNC_RANGES = {"every_s": (4, 3600), "pulse_ms": (1, limits.PULSE_MS)}
CYCLE_RANGE_S = (3600, 3 * DAY_S)
MASK_RANGE_MS = (0, 5000)
PERIOD_RANGE_US = (10000, 5000000)
UTC_RANGE_S = (limits.EARLIEST_UTC_MS // 1000, limits.LATEST_UTC_MS // 1000)

_TOP_RANGES = {
    "lights_on_s": (0, DAY_S - 1),
    "lights_on_utc_s": (0, UTC_RANGE_S[1]),
    "light_s": (0, CYCLE_RANGE_S[1]),
    "cycle_s": CYCLE_RANGE_S,
}
_NAMES = ("experiment", "cage", "animal", "group", "timezone")
_TOP_KEYS = ("input", "limits", "phases", "utc_offsets", "sync", "adapt", "replay", "standby")
_PIEZO_KEYS = ("guests", "three_state")
_INPUT_KEYS = ("type", "channels", "floors")
_ACTING_KEYS = ("deprive", "stimulus", "trigger", "daily", "quota_s", "control", "goal_permille")
_LEVEL_KEYS = ("pulse_ms", "angle_deg", "steps", "irregular")


def _table(
    value: object, name: str, ranges: "Ranges", required: bool, others: "tuple[str, ...]" = ()
) -> "Map":
    table = fields.as_map(value, name, tuple(ranges) + others)
    for key, (least, most) in ranges.items():
        if required or key in table:
            fields.integer(table, key, least, most)
    return table


def _flag(table: "Map", key: str) -> None:
    if table.get(key, True) is not True:
        raise Refusal(f"{key} must be true, or absent")


def _either(names: "Sequence[str]") -> str:
    return ", ".join(names[:-1]) + " or " + names[-1] if len(names) > 1 else names[0]


def _check_level(level: "Map", actuator: actuators.Actuator) -> None:
    _flag(level, "irregular")
    if actuator.moves:
        fields.integer(level, "angle_deg", 1, limits.ANGLE_DEG)
    elif "angle_deg" in level or "steps" in level:
        moving = _either([each.name for each in actuators.ACTUATORS if each.moves])
        raise Refusal(f"only a {moving} has an angle or a pattern")
    if "steps" not in level:
        fields.integer(level, "pulse_ms", 1, limits.PULSE_MS)
        return
    steps = fields.binary(level, "steps", 1, limits.PATTERN_STEPS * actuators.STEP_BYTES)
    if len(steps) % actuators.STEP_BYTES or max(steps) > 2 * actuators.STEP_CENTRE:
        raise Refusal("a pattern's steps are malformed")
    total_ms = 0
    for at in range(0, len(steps), actuators.STEP_BYTES):
        total_ms += fields.as_int(steps[at] * actuators.STEP_MS, "a step", 1, limits.PULSE_MS)
    if total_ms > limits.PATTERN_MS or "pulse_ms" in level:
        raise Refusal(f"a pattern has no pulse, and lasts {limits.PATTERN_MS} ms at the most")


def _check_stimulus(value: object) -> None:
    others = _LEVEL_KEYS + ("type", "train", "escalate")
    stimulus = _table(value, "stimulus", {"mask_ms": MASK_RANGE_MS}, False, others)
    kind = stimulus.get("type")
    if kind not in actuators.NAMES:
        raise Refusal(f"the stimulus type must be {_either(actuators.NAMES)}")
    actuator = actuators.named(kind)
    _check_level(stimulus, actuator)
    if "escalate" in stimulus:
        escalate = _table(stimulus["escalate"], "escalate", ESCALATE_RANGES, True, ("levels",))
        for level in fields.as_list(escalate.get("levels"), "levels", 1, limits.LEVELS - 1):
            _check_level(fields.as_map(level, "a level", _LEVEL_KEYS), actuator)
    if "train" in stimulus:
        ranges = {"period_us": PERIOD_RANGE_US, "pulses": (2, limits.TRAIN_MS)}
        train = _table(stimulus["train"], "train", ranges, True)
        if not actuator.trains or "escalate" in stimulus or "mask_ms" in stimulus:
            types = _either([each.name for each in actuators.ACTUATORS if each.trains])
            raise Refusal(f"a train must be of the type {types}, and cannot escalate or be masked")
        if train["period_us"] * train["pulses"] > 1000 * limits.TRAIN_MS:
            raise Refusal(f"a train may last {limits.TRAIN_MS // 1000} s at the most")
        if 2000 * stimulus["pulse_ms"] > train["period_us"]:
            raise Refusal("a train's pulse may fill half of its period at the most")


def _check_moment(moment: "Map", top: "Map", dated: bool) -> int:
    """Return the seconds after which the moment comes round again."""
    cycle_s: int = top.get("cycle_s", DAY_S)
    ranges = {"clock_s": (0, DAY_S - 1), "zt_s": (0, cycle_s - 1), "utc_s": UTC_RANGE_S}
    given = [key for key in ranges if key in moment]
    if len(given) != 1 or ("utc_s" in moment and not dated):
        raise Refusal("a time must be one of clock_s, zt_s and, for an end, utc_s")
    fields.integer(moment, given[0], *ranges[given[0]])
    if "zt_s" in moment and "lights_on_utc_s" in top:
        return cycle_s
    if "zt_s" in moment and ("lights_on_s" not in top or cycle_s != DAY_S):
        raise Refusal("a zeitgeber time needs the time of lights-on")
    if "utc_s" not in moment and "utc_offsets" not in top:
        raise Refusal("a time of day needs utc_offsets")
    return DAY_S


def _check_control(value: object, top: "Map") -> int:
    """Return how many sources of stimuli it names."""
    control = _table(value, "control", CONTROL_RANGES, False, ("sham", "yoked_to", "replay"))
    _flag(control, "sham")
    if "yoked_to" in control:
        fields.as_name(control["yoked_to"], "yoked_to")
    if "replay" in control:
        entries = top["replay"]["entries"] if "replay" in top else -1
        if sum(fields.integers(control, "replay", 2, 0, limits.REPLAY_ENTRIES)) > entries:
            raise Refusal("a phase replays entries that the settings do not have")
    return len([key for key in ("yoked_to", "replay") if key in control])


def _check_acting(phase: "Map", top: "Map") -> None:
    _check_stimulus(phase["stimulus"])
    trigger = _table(phase.get("trigger"), "trigger", TRIGGER_RANGES, False)
    for key in ("refractory_s", "min_confidence_percent"):
        fields.integer(trigger, key, *TRIGGER_RANGES[key])
    control = phase.get("control", {})
    sources = _check_control(control, top)
    if "every_s" in trigger:
        sources += 1
    if sources > 1:
        raise Refusal("a phase can follow only one of a timer, a partner and a replay")
    if "deprive" in phase or not sources or "quota_s" in phase or "delay_s" in control:
        for stage in fields.as_list(phase.get("deprive"), "deprive", 1, len(settings.DEPRIVABLE)):
            if stage not in settings.DEPRIVABLE:
                raise Refusal("deprive may hold only NREM, REM and deep NREM")
    targets = phase.get("deprive", ())
    if "anticipate_percent" in trigger and ("REM" not in targets or "NREM" in targets):
        raise Refusal("acting before REM needs REM as a target, and not NREM")
    if "goal_permille" in phase:
        fields.integer(phase, "goal_permille", *GOAL_RANGE_PERMILLE)
        if not targets:
            raise Refusal("a goal needs a target")
    if is_piezo_only(top):
        if "guests" in top:
            raise Refusal("a board with several cages only records")
        if len(set(targets)) == 1 and "three_state" not in top:
            raise Refusal("a piezo sensor needs three_state to tell NREM from REM")
    if "quota_s" in phase:
        fields.integer(phase, "quota_s", 1, top.get("cycle_s", DAY_S))
    if "daily" in phase:
        daily = fields.as_map(phase["daily"], "daily", ("clock_s", "zt_s", "duration_s"))
        fields.integer(daily, "duration_s", 1, _check_moment(daily, top, False))


def _check_phase(phase: "Map", top: "Map", last: bool) -> None:
    fields.as_name(phase.get("name"), "a phase's name")
    acts, ends_on_time = "stimulus" in phase, "until" in phase
    if ends_on_time:
        _check_moment(
            fields.as_map(phase["until"], "until", ("clock_s", "zt_s", "utc_s")), top, True
        )
    if acts or ends_on_time or "duration_s" in phase or not last:
        most_s = limits.STIMULATING_PHASE_S if acts else limits.RUN_S
        fields.integer(phase, "duration_s", 0 if ends_on_time else 1, most_s)
    if acts:
        _check_acting(phase, top)
    elif any(key in phase for key in _ACTING_KEYS):
        raise Refusal("a phase with a target, a trigger or a control must have a stimulus")


def _check_input(wiring: "Map") -> None:
    kind = fields.as_name(wiring.get("type"), "the input's type")
    if kind not in settings.INPUTS:
        raise Refusal(f"there is no input of the type {kind}")
    channels = fields.as_list(wiring.get("channels"), "channels", 1, limits.CHANNELS)
    sensors = fields.integer(wiring, "floors", 1, limits.PIEZO_SENSORS) if "floors" in wiring else 0
    if sensors != len(channels) and (sensors > 1 or len(channels) < 2 + sensors):
        raise Refusal("the channels must be piezo sensors alone, or EEG and EMG with one at most")
    for number in channels:
        fields.as_int(number, "a channel", 1, settings.INPUTS[kind])
        if channels.count(number) > 1:
            raise Refusal(f"channel {number} of the input is used twice")


def _check_options(top: "Map") -> None:
    _flag(top, "adapt")
    _flag(top, "three_state")
    if top.get("standby", settings.DROPPED) not in (settings.AWAITING_TEMPLATE, settings.DROPPED):
        raise Refusal("standby must be awaiting_template or dropped")
    wiring = fields.as_map(top.get("input", settings.DEFAULT_INPUT), "input", _INPUT_KEYS)
    _check_input(wiring)
    count = wiring.get("floors", 1) - 1
    if count or "guests" in top:
        for cage in fields.as_list(top.get("guests"), "guests", max(1, count), count):
            fields.as_name(fields.as_map(cage, "a secondary cage", _NAMES[1:4]).get("cage"), "cage")
            for key, name in cage.items():
                fields.as_name(name, key)
    if "sync" in top:
        _table(top["sync"], "sync", SYNC_RANGES, True)
    if "replay" in top:
        ranges = {"entries": (0, limits.REPLAY_ENTRIES)}
        fields.binary(_table(top["replay"], "replay", ranges, True, ("sha256",)), "sha256", 32, 32)
    if "utc_offsets" in top:
        for pair in fields.as_list(top["utc_offsets"], "utc_offsets", 1, limits.UTC_OFFSETS):
            until_s, offset_s = fields.as_list(pair, "an offset", 2, 2)
            fields.as_int(until_s, "an offset's end", *UTC_RANGE_S)
            fields.as_int(offset_s, "an offset", -DAY_S, DAY_S)


def check(value: object, has_template: bool, unpack: "Callable[[Any], Any] | None" = None) -> "Map":
    """Return the settings if a board may run them. Any `unpack` decodes a phase."""
    top = _table(value, "settings", _TOP_RANGES, False, _NAMES + _TOP_KEYS + _PIEZO_KEYS)
    for key in _NAMES:
        if key in top or key in ("experiment", "cage"):
            fields.as_name(top.get(key), key)
    _check_options(top)
    if is_piezo_only(top) and not has_template:
        raise Refusal("a piezo sensor needs a template")
    if is_piezo_only(top) and "adapt" in top:
        raise Refusal("adapt is for EEG, and a piezo sensor follows its own gain; leave it out")
    _table(top.get("limits"), "limits", LIMIT_RANGES, True)
    phases, total_s = fields.as_list(top.get("phases"), "phases", 1, limits.PHASES), 0
    for i, entry in enumerate(phases):
        known = ("name", "duration_s", "until") + _ACTING_KEYS
        phase = fields.as_map(unpack(entry) if unpack else entry, "a phase", known)
        _check_phase(phase, top, i == len(phases) - 1)
        # Even on a timer, waking has to be seen.
        if "stimulus" in phase and not has_template and "standby" not in top:
            raise Refusal("a phase that stimulates needs a template")
        total_s += phase.get("duration_s", 0)
    if total_s > limits.RUN_S:
        raise Refusal(f"a run may last {limits.RUN_S // DAY_S} days at the most")
    return top
