"""Says who is left out of a group's figures, and which figures mix phases."""

from collections.abc import Iterable

from somnode.model.summary import GroupMean, LeftOut


def left_out(rows: list[LeftOut]) -> list[str]:
    """Return a sentence for each animal that is left out, of everything or of some periods."""
    by_animal: dict[str, list[LeftOut]] = {}
    for row in rows:
        name = f"{row['animal']} ({row['group']})" if row["group"] else row["animal"]
        by_animal.setdefault(name, []).append(row)
    sentences = []
    for name, own in by_animal.items():
        reason_of = {x["period"]: x["reason"] for x in own if x["period"]}
        # A part of a period goes without saying, if the whole is named.
        named = [x for x in reason_of if not any(x.startswith(f"{y}, ") for y in reason_of)]
        parts = [f"{period} ({reason_of[period]})" for period in named]
        if reasons := [x["reason"].rstrip(".") for x in own if not x["period"]]:
            sentences.append(f"{name} was left out: {'; '.join(reasons)}.")
        if parts:
            sentences.append(f"{name} was left out of these periods: {'; '.join(parts)}.")
    return sentences


def pooling(pooled: Iterable[list[str]], periods: str) -> list[str]:
    """Return a sentence that names the phases which some periods mix, if they mix any."""
    phases = dict.fromkeys(name for each in pooled for name in each)
    return [f"The periods {periods} pool these phases: {', '.join(phases)}."] if phases else []


def period_title(period: str, pooled: object) -> str:
    """Return a period's name, with a warning if it mixes phases."""
    return f"{period} (phases pooled)" if pooled else period


def group_notes(means: list[GroupMean], rows: list[LeftOut]) -> list[str]:
    """Return all that must be said below a table of the groups' means."""
    found = pooling((each["pooled"] for each in means), "daily, light and dark")
    if names := dict.fromkeys(animal for row in means for animal in row["part_days"]):
        found.append(
            f"There is no whole day of {', '.join(names)}, so the daily mean takes in part days."
        )
    return found + left_out(rows)
