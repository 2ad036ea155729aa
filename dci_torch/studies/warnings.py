"""What could make a score mislead, in sentences to be shown before it."""

from collections.abc import Sequence
from itertools import combinations

import pandas as pd

from dci_torch.data.epochs import near_copies
from dci_torch.errors import InputError, listing
from dci_torch.studies.fingerprints import Fingerprint, fingerprints, share_samples
from dci_torch.studies.splits import Split, subject_labels, subjects_with_several_labels
from dci_torch.studies.study import Study

# With this share of its windows in one state, a subject's mean is that state's.
_ONE_STATE = 0.9

# The share of a model's channels that may be missing without a warning.
MANY_MISSING = 0.25
_FOLDS_NAMED = 8
_EPOCHS_COMPARED = 4


def split_warnings(study: Study, split: Split) -> list[str]:
    labels = subject_labels(study.windows)
    if labels is None:
        return []
    who, found = "Each subject has one label", []
    if several := subjects_with_several_labels(study.windows):
        who = f"{len(labels) - len(several)} of {len(labels)} subjects have one label"
        found.append(
            f"{who}, so this counts as a study with one label for each person. The exceptions "
            f"are {listing(several, 8)}: check their labels."
        )
    if split.name != "subjects":
        enough = split.suited_to(study.windows).name == "subjects"
        advice = "Use split=subjects" if enough else "split=subjects needs two of each class"
        found.append(
            f"{who}, and split={split.name} puts the same subjects on both sides. Recognising the "
            f"subject is enough to score well, so the score is too high for new people. {advice}."
        )
    return found


def untrained_class_warnings(study: Study, split: Split, per_subject: bool) -> list[str]:
    """Of folds that test a class without having trained on it; per subject, on theirs."""
    keys, untrained = ["subject", "label"] if per_subject else ["label"], []
    for fold, (train, test) in enumerate(split(study.windows)):
        seen, tested = (
            study.windows.iloc[rows].groupby(keys).size().index for rows in (train, test)
        )
        new = tested.difference(seen).to_frame().loc[lambda own: own["label"] != ""]
        if names := [" of ".join(own[::-1]) for own in new.to_numpy()]:
            untrained.append(f"fold {fold + 1} tests {listing(names, 6)}")
    if not untrained:
        return []
    return [
        f"A fold tests a class that it never trained on, and cannot get it right: "
        f"{'; '.join(untrained[:_FOLDS_NAMED])}. Add recordings of those classes, use another "
        "split, or leave them out with data.classes."
    ]


def trial_warnings(study: Study) -> list[str]:
    """Of recordings that are to be cut at events, and have none."""
    lacking = [recording.name for recording in study.recordings if not recording.trials]
    if not (study.windowing.trials and lacking):
        return []
    return [
        f"{listing(lacking, 3)}: the model decides trials, and no event is known, so windows "
        f"follow each other by {study.windowing.step:g} s. Name the events with data.events."
    ]


def copy_warnings(study: Study) -> list[str]:
    pairs = combinations(fingerprints(study.windows, study.probes), 2)
    twins = [f"{a['recording']} and {b['recording']}" for a, b in pairs if share_samples(a, b)]
    if not (twins := list(dict.fromkeys([*twins, *_cut_from_one_signal(study)]))):
        return []
    return [
        f"The same samples are in two files: {listing(twins, 4)}. They count twice, and can be "
        "both trained on and tested. Leave one of each pair out."
    ]


def _cut_from_one_signal(study: Study) -> list[str]:
    """The pairs of recordings whose first epochs overlap. Within one, the splits see to that."""
    cut = [own for own in study.recordings if own.epochs]
    if len(cut) < 2:
        return []
    names, data = [], []
    for recording in cut:
        rows = [recording.channels.index(name) for name in study.channels]
        for epoch in recording.epochs[:_EPOCHS_COMPARED]:
            first, stop = (round(at * recording.sfreq) for at in (epoch.start, epoch.stop))
            names.append(recording.name)
            data.append(recording.read(first, stop)[rows])
    pairs = sorted(sorted(pair) for pair in near_copies(data))
    return [f"{names[a]} and {names[b]}" for a, b in pairs if names[a] != names[b]]


def reuse_warnings(study: Study, trained: Sequence[Fingerprint]) -> list[str]:
    """`trained` are the fingerprints of a stored model's training windows."""
    seen = [
        own["recording"]
        for own in fingerprints(study.windows[study.windows["label"] != ""], study.probes)
        if any(share_samples(own, other) for other in trained)
    ]
    if not seen:
        return []
    return [
        f"The model was trained on {len(seen)} of these {len(study.recordings)} recordings "
        f"({listing(seen, 4)}), so the score is too high. Evaluate it on other recordings."
    ]


def missing_channel_warnings(study: Study) -> list[str]:
    """For a fitted model, whose channels the study has."""
    lacking = {r.name: len(set(study.channels) - set(r.channels)) for r in study.recordings}
    many = {name: n for name, n in lacking.items() if n > MANY_MISSING * len(study.channels)}
    if not many:
        return []
    return [
        f"{listing(many, 3)} lacks up to {max(many.values())} of the model's {len(study.channels)} "
        "channels, so expect worse decisions. If they have other names, use data.rename; if they "
        "are absent, a model trained with data.channels=[...] does better."
    ]


def recentring_warnings(windows: pd.DataFrame, classes: Sequence[str]) -> list[str]:
    """Raise `InputError` if subtracting each subject's mean would leave no state at all."""
    subjects = dict(list(windows.groupby("subject")["label"]))
    if all(map(_one_state, subjects.values())):
        raise InputError(
            f"recentre=true subtracts each subject's mean, and with one state only, as in "
            f"{listing(subjects, 4)}, that removes the state. Give recordings of all states "
            "under one subject, or train with recentre=false."
        )
    lacking = [name for name, labels in subjects.items() if not set(classes) <= set(labels)]
    if not lacking:
        return []
    return [
        "recentre=true subtracts each subject's mean, which works only if all states are there, "
        f"in about the shares of training. No labels show that for {listing(lacking, 4)}. "
        "If a state is missing, the decisions are wrong: train with recentre=false."
    ]


def recentred_fold_warnings(windows: pd.DataFrame, split: Split) -> list[str]:
    """A subject's test windows are recentred on their own, so they too need all its states."""
    known = windows.groupby("subject")["label"].agg(lambda labels: set(labels) - {""})
    lacking = [
        not known[subject] <= set(labels)
        for _, test in split(windows)
        for subject, labels in windows.iloc[test].groupby("subject")["label"]
    ]
    if not any(lacking):
        return []
    return [
        f"recentre=true subtracts the mean of a subject's test windows. Under split={split.name}, "
        f"{sum(lacking)} of those {len(lacking)} parts lack a state, so their mean removes some "
        "of what tells the states apart. Use split=subjects, or recentre=false."
    ]


def _one_state(labels: pd.Series) -> bool:
    return bool(labels[labels != ""].value_counts().max() >= _ONE_STATE * len(labels))
