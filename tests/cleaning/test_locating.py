from dataclasses import replace

import numpy as np
import pytest

from dci_torch.cleaning.locating import narrowed, whole_cap
from dci_torch.cleaning.marks import Mark
from dci_torch.cleaning.windows import DEFAULT, Windows
from dci_torch.data.source import Span
from tests import simulated

RECORDING = simulated.recording(simulated.samples(seconds=20))
# They hold 500 samples, and begin at 0, 300, 600, 900, 1200 and 1500.
WINDOWS = Windows.covering(RECORDING, DEFAULT)


@pytest.mark.parametrize(
    ("lead", "tail", "expected"), [(100, 60, (700, 1040)), (-20, 0, (600, 1100)), (300, 400, None)]
)
def test_sound_ends_are_taken_off_unless_nothing_is_left(lead, tail, expected):
    found = narrowed(Mark(600, 1100, 4, "noisy"), WINDOWS, {(2, -1, 4): lead, (2, 1, 4): tail})
    assert found[:2] == (expected or (600, 1100))


def test_a_failed_cap_reaches_to_the_middle_parts_of_sound_windows():
    marks = whole_cap(WINDOWS, np.array([1, 0, 1, 1, 0, 0], bool))
    assert [mark[:2] for mark in marks] == [(0, 400), (700, 1300)]


def test_nothing_is_learnt_in_a_span_marked_as_bad_unless_that_is_all():
    def learnt(start, stop):
        marked = replace(RECORDING, bad=(Span(start, stop),))
        return replace(WINDOWS, recording=marked).spread(128).tolist()

    assert learnt(8, 9.5) == [0, 1, 4, 5]
    assert learnt(0, 20) == [0, 1, 2, 3, 4, 5]
