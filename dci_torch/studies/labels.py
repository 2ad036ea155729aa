"""Whether a study's labels are classes that can be learnt."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.errors import InputError, listing
from dci_torch.studies.splits import subject_labels

# So many numbers are a measurement if they seldom recur: among people, and within them.
_SEVERAL_VALUES, _MANY_VALUES = 4, 10
# A number may come with the same words in every label, as in `23 y` or `age 23,5`.
_NUMBER = re.compile(r"(\D*?)(-?\d+(?:[.,]\d+)?)(\D*)")


def check_labels(
    recordings: Sequence[Recording], windows: pd.DataFrame, classes: Sequence[str]
) -> None:
    """Raise `InputError` unless the `classes` that have windows are two or more, and discrete."""
    spans = [span for recording in recordings for span in recording.labels]
    if not (labelled := {span.label for span in spans}):
        raise InputError(
            "No recording has a label. Give a manifest with a `label` column, or set "
            "data.labels and data.events."
        )
    if len(labelled) == 1:
        raise InputError(f"The data have one class only, `{labelled.pop()}`. Add a second class.")
    if len(classes) < 2:
        raise InputError(
            f"No whole window lies in a clean span of {listing(sorted(labelled - set(classes)))}, "
            "which leaves fewer than two classes. Lower windows.length, or check the labels."
        )
    if _is_measurement(classes, windows, len(spans)):
        raise InputError(
            f"The {len(classes)} labels {listing(classes)} look like a measurement, such as age, "
            "and not like classes: they are numbers that hardly repeat, so a fold would test "
            "classes that it never trained on. Group them into a few named classes, such as "
            "young and old."
        )


def _is_measurement(classes: Sequence[str], windows: pd.DataFrame, n_spans: int) -> bool:
    """Whether the classes are many numbers that seldom recur, and are no codes 1, 2, 3, ..."""
    numbers = _numbers(classes)
    # One other label may stand for a missing value.
    if len(numbers) < max(_SEVERAL_VALUES, len(classes) - 1):
        return False
    if numbers[0] <= 1 and (np.diff(numbers) == 1).all():
        return False
    if (people := subject_labels(windows)) is None:
        return len(numbers) >= _MANY_VALUES and n_spans < 2 * len(numbers)
    return len(people) < 2 * len(numbers) or len(numbers) >= _MANY_VALUES


def _numbers(classes: Sequence[str]) -> np.ndarray:
    """The sorted numbers in the largest set of labels that differ in nothing else."""
    by_words = defaultdict(list)
    for match in filter(None, map(_NUMBER.fullmatch, classes)):
        by_words[match[1], match[3]].append(float(match[2].replace(",", ".")))
    return np.sort(max(by_words.values(), key=len, default=[]))
