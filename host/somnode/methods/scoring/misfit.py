"""Tells the user when a template is not of the signal that it is given."""

from somnode.model.errors import notices
from somnode.model.template import Template, scales_of


def note_misfit(share: float, name: str, template: Template) -> None:
    if share > 0.5:
        can_drop = "emg" in scales_of(template) and template.method == "hmm"
        notices.warning(
            "%d %% of %s is faulty or unlike every state of the template. Check the channels, and"
            " that the template is from this animal and this amplifier.%s",
            *(100 * share, name, " If the EMG has failed, pass --no-emg." * can_drop),
        )
