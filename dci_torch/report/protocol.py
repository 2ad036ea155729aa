"""What a run was tested on, and what that does and does not prove."""

from dci_torch.decoding.scores import BALANCED, leading_score
from dci_torch.errors import listing
from dci_torch.studies.splits import Split
from dci_torch.studies.study import Study

_TESTED_ON = {
    "epochs": "Tested on short epochs between training epochs, of the same people and sessions.",
    "blocks": "Tested on other minutes of the same people and sessions.",
    "sessions": "Tested on new sessions of people whom the model knows.",
    "subjects": "Tested on people whom the model never saw.",
}
_SAME_PEOPLE = (
    "The same subjects and sessions are on both sides, so this does not show how the model does "
    "on another day (split=sessions) or a new person (split=subjects)."
)
PROVES = {
    "epochs": "split=epochs tests short epochs that lie between training epochs. The labels decide "
    "where they begin and end, and none holds a change of state, which flatters smoothing. "
    + _SAME_PEOPLE,
    "blocks": "split=blocks tests a contiguous part of each recording. " + _SAME_PEOPLE,
    "sessions": "split=sessions tests sessions that the model never saw, of subjects whom it "
    "knows, and it trains on later sessions too. It does not show how the model does on a new "
    "person; split=subjects does.",
    "subjects": "split=subjects holds out whole subjects. If each person has one name, it shows "
    "how the model does on a new person, with the same equipment and task.",
}


def protocol_notes(study: Study, split: Split) -> list[str]:
    """Short sentences that belong beside the score. `PROVES` has the longer account."""
    notes, windows = [_TESTED_ON[split.name]], study.windows
    unnamed = [recording.name for recording in study.recordings if not recording.subject_named]
    if split.name == "subjects" and unnamed:
        notes = [
            f"Tested on new files. No subject was named for {listing(unnamed, 2)}, so one person "
            "may be on both sides. If a person has several files, this score is too high: give a "
            "manifest with a `subject` column."
        ]
    states = windows[windows["label"] != ""].groupby("source")["label"].nunique()
    if split.name in ("epochs", "blocks") and (states == 1).all():
        notes.append(
            "Each recording holds one state, so recognising the recording is enough to score "
            "well here, and smoothing over time costs nothing."
        )
    if len(untested := windows["subject"][split.test_folds(windows) < 0].unique()):
        notes.append(f"Not tested, for want of a second session: {listing(untested)}.")
    return notes


def rare_class_notes(study: Study) -> list[str]:
    """For a run in which some model lacks the rule for rare classes."""
    if leading_score(study.windows["label"])[0] != BALANCED:
        return []
    return [
        "Only the default model has a rule for rare classes. The others lean to the commonest "
        "class, so their AUC may be better than their decisions."
    ]


def chance_note(study: Study) -> str:
    labels = study.windows["label"][lambda label: label != ""]
    share = labels.value_counts(normalize=True).max()
    name, chance = leading_score(labels)
    if name == BALANCED:
        return (
            f"The classes are unequal, so the score is {name}, and chance is {chance:.1%}. Always "
            f"naming the commonest class would have a plain accuracy of {share:.1%}."
        )
    return f"Always naming the commonest of all classes would score {share:.1%}."
