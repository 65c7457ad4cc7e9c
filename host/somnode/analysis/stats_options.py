"""What a user may choose about the comparison of groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

from somnode.model.errors import SomnodeError
from somnode.model.messages import give, option

# The first of each is the default.
CHOICES = {
    "test": ("welch", "rank"),
    "correction": ("holm", "bonferroni", "fdr", "none"),
    "normalise": ("total", "baseline", "relative", "none"),
    "delta_reference": ("baseline", "late-light"),
}
ALPHA = 0.05
# With fewer animals than this in a group, there is no p.
FEWEST_ANIMALS = 3


class StatsOnlyKeywords(TypedDict, total=False):
    """The keyword options of group statistics. The docstring of `stats` explains each."""

    measures: Sequence[str]
    periods: Sequence[str]
    by: str | None
    factors: Sequence[str]
    test: str
    unpaired: bool
    correction: str
    normalise: str
    delta_reference: str
    effect: str | float | None
    power: float


@dataclass(frozen=True)
class StatsOptions:
    """The `StatsOnlyKeywords`, checked, and with their defaults."""

    measures: Sequence[str] = ()
    periods: Sequence[str] = ()
    by: str | None = None
    factors: Sequence[str] = ()
    test: str = CHOICES["test"][0]
    unpaired: bool = False
    correction: str = CHOICES["correction"][0]
    normalise: str = CHOICES["normalise"][0]
    delta_reference: str = CHOICES["delta_reference"][0]
    effect: str | float | None = None
    power: float = 80

    def __post_init__(self) -> None:
        for name, known in CHOICES.items():
            if getattr(self, name) not in known:
                raise SomnodeError(
                    option(name), f' is "{getattr(self, name)}". Choose {" or ".join(known)}.'
                )
        if not 50 <= self.power < 100:
            raise SomnodeError(
                option("power"), f" is a percentage from 50 to under 100, not {self.power:g}."
            )
        if self.stated_effect and not self.measures:
            raise SomnodeError(
                "A number of animals is for an effect on a stated measure. ",
                give("measures", "rem_percent"),
                ", say.",
            )

    @property
    def by_rank(self) -> bool:
        """Whether to use rank tests."""
        return self.test == "rank"

    @property
    def stated_effect(self) -> tuple[float, bool] | None:
        """The size of the effect to plan for, and whether that is a percentage of the mean."""
        if self.effect is None:
            return None
        text = str(self.effect).strip()
        try:
            size = abs(float(text.removesuffix("%")))
        except ValueError:
            size = 0
        if not 0 < size < math.inf:
            raise SomnodeError(
                option("effect"),
                f' is "{text}". Write a difference in the measure\'s own unit, like 1.5, or as a'
                " share of the mean, like 20%.",
            )
        return size, text.endswith("%")
