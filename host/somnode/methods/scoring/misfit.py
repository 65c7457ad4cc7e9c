"""Warns when a template does not fit the signal that it is given."""

from somnode.methods import method_of
from somnode.model.errors import notices
from somnode.model.messages import Message
from somnode.model.template import Template


def note_misfit(share: float, name: str, template: Template) -> None:
    """Give a notice if over half of a recording is faulty or unlike the template."""
    if share > 0.5:
        notices.warning(
            Message(
                f"{int(100 * share)} % of {name} is faulty or unlike every state of the template."
                " Check the channels, and that the template is from this animal and this"
                " amplifier.",
                method_of(template).misfit_advice(template),
            )
        )
