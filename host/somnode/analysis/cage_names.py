"""Gives the cages of one analysis distinct names, and puts them in the user's groups."""

from collections import Counter

from somnode.analysis.options import AnalysisOptions
from somnode.model.errors import SomnodeError


def distinct(names: list[str]) -> list[str]:
    """Return the names, with a number after each that repeats.

    Names that differ only in case count as the same, since Windows takes them for one file.
    """
    counts, seen = Counter(each.lower() for each in names), Counter[str]()
    numbered = []
    for name in names:
        seen[name.lower()] += 1
        numbered.append(f"{name} ({seen[name.lower()]})" if counts[name.lower()] > 1 else name)
    return numbered


def groups_of(name: str, animal: str | None, options: AnalysisOptions) -> list[str]:
    """Return the groups of the options that name this cage or its animal."""
    return [group for group, members in options.groups.items() if {name, animal} & set(members)]


def check_groups(cages: list[tuple[str, str | None]], options: AnalysisOptions) -> None:
    """Refuse a cage that is in two groups, and a name that is none of these cages or animals."""
    names = [name for pair in cages for name in pair if name]
    for name, animal in cages:
        if len(groups := groups_of(name, animal, options)) > 1:
            raise SomnodeError(f"{name} is in the groups {' and '.join(groups)}. Put it in one.")
    lists = {f"The group {group}": members for group, members in options.groups.items()}
    for owner, members in (lists | {"An exclusion": list(options.exclude)}).items():
        if absent := [each for each in members if each not in names]:
            raise SomnodeError(
                f'{owner} names "{absent[0]}", which is no cage or animal here. There'
                f" are {', '.join(dict.fromkeys(names))}."
            )
