"""The app's words for the options and commands that a message names."""

from somnode.model.messages import CommandReference, Reference, command_in_words, option_in_words

# The options that the page has a field for, by the field's label.
_LABELS = {
    "animal": "Animal",
    "eeg": "Channel",
    "emg": "EMG",
    "epoch_s": "Epoch (s)",
    "labels": "Use my labels",
    "light_s": "Light (h)",
    "lights_on": "Lights on",
    "method": "Method",
    "min_bout_3_s": "For three states (s)",
    "min_bout_s": "Minimum bout (s)",
    "rate_hz": "Rate (Hz)",
    "three_state": "Three states",
}
# Where the page has its own way to do what an option does.
_ADVICE = {
    "eeg": 'choose another "Channel"',
    "force": 'open its tile and tick "Skip the check"',
    "labels": 'label some epochs and tick "Use my labels"',
    "method": 'choose another "Method"',
    "three_state": 'tick "Three states"',
}
# Each command that the page has a button for: what to click, and where it is.
_BUTTONS = {
    CommandReference("run", "clock"): ("Set all clocks", ", under Rack"),
    CommandReference("run", "clock", (("force", True),)): ("Confirm the time", " on its tile"),
    CommandReference("run", "pull"): ("Pull all logs", ", under Rack"),
    CommandReference("run", "stop"): ("Stop", ""),
    CommandReference("run", "train"): ("Train", ", under Scoring"),
}


def app_words(reference: Reference) -> str:
    """Word a reference as a field or a button, or else send the user to the command line."""
    if isinstance(reference, CommandReference):
        return _command_words(reference)
    if reference.action == "give" and reference.name in _ADVICE:
        return _ADVICE[reference.name]
    if reference.name in _LABELS:
        field = f'"{_LABELS[reference.name]}"'
        return {"mention": "", "give": "fill in ", "omit": "clear "}[reference.action] + field
    verb = {"mention": "", "give": "use ", "omit": "leave out "}[reference.action]
    return f"{verb}the command line's {option_in_words(reference)}"


def _command_words(reference: CommandReference) -> str:
    if reference == CommandReference("run", "push"):
        return "push"
    if button := _BUTTONS.get(CommandReference("run", reference.name, reference.options)):
        label, place = button
        return f'click "{label}"{place}' if reference.action == "run" else f'"{label}"{place}'
    words = f"the {command_in_words(reference)}"
    return f"run {words}" if reference.action == "run" else words
