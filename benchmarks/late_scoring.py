"""How well a baseline that is scored afterwards, from its band powers, agrees with live scoring."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path

from accuracy import simulate
from public_data import resynthesise, shared

import somnode
from somnode.methods import method_of
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.training.baseline import read_baseline


def figures(recording: Path, labels: somnode.Hypnogram) -> str:
    """Return the cells of a row. Only each epoch's levels are kept, as in a log."""
    template, baseline = somnode.train(recording), read_baseline(recording, ChannelChoice())
    late = method_of(template).score_levels(template, replace(baseline, tick_levels_q8=None))
    assert late
    both = somnode.score(recording, template), late
    kappas = [somnode.compare(*pair)["kappa"] for pair in (both, (labels, both[0]), (labels, late))]
    live, after = (somnode.summarise(each)["percent"] for each in both)
    changes = [f"{after[stage] - live[stage]:+.2f}" for stage in ("NREM", "REM")]
    return " | ".join([*(f"{each:.3f}" for each in kappas), *changes])


def main(folder: Path) -> None:
    """Print the table."""
    print("| Signal | Kappa with live | Live with labels | Late with labels | NREM | REM |")
    for path in (shared() / "data/recordings/mouse_22min.edf", resynthesise(folder)):
        labels = somnode.read_hypnogram(path.with_name(f"{path.stem}_events.tsv"))
        print(f"| {path.name} | {figures(path, labels)} |")
    for seed in range(3):
        truth = simulate(path := folder / "simulated.edf", seed)
        print(f"| simulated mouse {seed} | {figures(path, truth)} |")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
