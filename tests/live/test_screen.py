import io
import re

import mne
import numpy as np
import pytest

from dci_torch import Decision
from dci_torch.data.channels import locate, montage_positions
from dci_torch.live.screen import Screen, head_rows
from tests.simulated import CAP

DECISION = Decision(
    *(0, 5, "closed", 0.75, ("O1",), ("C3", "T8")),
    probabilities={"closed": 0.75, "open": 0.25},
    reasons={"C3": "noisy", "T8": "flat"},
    hum=("Fz",),
    relevant=("O1",),
)


def drawn(monkeypatch, channels, columns=80, lines=24):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setenv("LINES", str(lines))
    Screen(out := io.StringIO(), "amp", channels, locate(channels)).show(DECISION.to_dict())
    return re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", out.getvalue()).splitlines()


def test_the_screen_shows_the_state_and_the_cap_from_above(monkeypatch):
    lines = [" ".join(line.split()) for line in drawn(monkeypatch, sorted(CAP))]
    assert [line for line in lines[1:] if line] == [
        "State: closed Relevant (*): O1",
        "closed ##################...... 75%",
        "open ######.................. 25%",
        *("Fp1 Fp2", "F7 F3 !Fz F4 F8", "T7 !C3 Cz C4 !T8", "P7 P3 Pz P4 P8", "*O1 O2"),
        "16 of 19 electrodes are good.",
        "! flat: T8",
        "! hum: Fz",
        "! noisy: C3",
    ]


@pytest.mark.parametrize(("columns", "height"), [(80, 24), (40, 24), (40, 9)])
def test_it_fits_the_terminal_with_or_without_positions(monkeypatch, columns, height):
    for channels in (CAP, [*CAP, "X1"], [f"X{n}" for n in range(30)]):
        lines = drawn(monkeypatch, channels, columns, height)
        assert len(lines) <= height and max(map(len, lines[1:])) <= columns
        assert "! noisy: C3" in lines
        assert height < 24 or set(channels) <= set(re.findall(r"\w+", " ".join(lines)))


def test_any_cap_is_laid_out_by_its_positions():
    places = montage_positions(mne.channels.make_standard_montage("GSN-HydroCel-128"))
    rows = head_rows(list(places), np.array(list(places.values())))
    cells = {name: (r, c) for r, row in enumerate(rows) for c, name in enumerate(row) if name}
    assert cells.keys() == places.keys()
    down, across = np.array([cells[name] for name in places]).T
    right, front, _ = np.array(list(places.values())).T
    assert np.corrcoef(across, right)[0, 1] > 0.9 and np.corrcoef(down, front)[0, 1] < -0.9
