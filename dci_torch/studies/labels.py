"""Whether a study's labels are classes that can be learnt."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.errors import InputError, listing
from dci_torch.studies.splits import subject_labels

# So many numbers are a measurement if they seldom recur: among people, and within them.
_SEVERAL_VALUES, _MANY_VALUES = 4, 10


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
    numbers = np.sort(pd.to_numeric(list(classes), errors="coerce"))
    if np.isnan(numbers).any() or (numbers[0] <= 1 and (np.diff(numbers) == 1).all()):
        return False
    if (people := subject_labels(windows)) is None:
        return len(numbers) >= _MANY_VALUES and n_spans < 2 * len(numbers)
    seldom = len(numbers) >= _SEVERAL_VALUES and len(people) < 2 * len(numbers)
    return seldom or len(numbers) >= _MANY_VALUES
