"""The accuracy targets, with no labels in training and no looking ahead.

Some tests score the signal that they trained on. The held-out ones do not.
"""

import somnode
from somnode.analysis.agreement import figures_of
from somnode.analysis.held_out import Variant, measure_held_out
from somnode.formats.dataset import find_pairs
from somnode.formats.labels.options import LabelOptions
from somnode.methods.scoring.channels import ChannelChoice


def labels_of(recording):
    return recording.with_name(f"{recording.stem}_events.tsv")


def held_out(recording, refused=0, no_emg=False):
    """Return the figures of `somnode validate` for hmm, without its worker processes."""
    (pair,) = (each for each in find_pairs(recording.parent) if each.recording == recording)
    result = measure_held_out(pair, Variant("hmm", no_emg=no_emg), ChannelChoice(), LabelOptions())
    assert len(result.refusals) <= refused
    figures = figures_of(result.confusion)
    print(f"\n{recording.name}, held out: kappa {figures['kappa']:.3f}", figures)
    return figures


def test_the_recorded_mouse(recorded):
    scored = somnode.score(recorded, somnode.train(recorded))
    assert somnode.compare(labels_of(recorded), scored)["kappa"] >= 0.87


def test_the_resynthesised_day(resynthesised):
    template, labels = somnode.train(resynthesised), labels_of(resynthesised)
    epochs = somnode.compare(labels, somnode.score(resynthesised, template))
    onsets = somnode.compare(labels, somnode.score(resynthesised, template, epoch_s=0.5))[
        "rem_onsets"
    ]
    assert epochs["kappa"] >= 0.88
    assert epochs["stages"]["REM"]["f1"] >= 0.82
    assert onsets["median_delay_s"] <= 6
    assert onsets["false_per_hour"] <= 4


def test_the_recorded_mouse_on_held_out_halves(recorded):
    # One half has too little REM to train on without labels, so only the other is a template.
    assert held_out(recorded, refused=1)["kappa"] >= 0.9


def test_the_resynthesised_day_on_held_out_halves(resynthesised):
    figures = held_out(resynthesised)
    assert figures["kappa"] >= 0.888
    assert figures["stages"]["REM"]["f1"] >= 0.86


def test_the_resynthesised_day_without_its_emg(resynthesised):
    assert held_out(resynthesised, no_emg=True)["kappa"] >= 0.72
