"""Draw the README's picture, docs/timeline.png: `python -m benchmarks.picture DIR`.

DIR is the folder of real EEG. Nothing in the picture is simulated.
"""

import sys
from pathlib import Path

from dci_torch import Calibration, Recipe, cross_validate, load_recordings, report

# Chosen because one of its electrodes comes and goes.
_SHOWN = "G49.edf"


def main(root: Path) -> None:
    recordings = load_recordings(root / "guinea/manifest.csv")
    result = cross_validate(recordings, Recipe(calibration=Calibration(seconds=20)), "subjects")
    report.plot_timeline(result, _SHOWN).savefig("docs/timeline.png", dpi=100)

    scored = result.table[result.table["label"].isin(result.classes)]
    wrong = (scored["predicted"] != scored["label"]).groupby(scored["recording"]).sum()
    print(f"{(wrong > 0).sum()} of {len(wrong)} recordings have errors; this has {wrong[_SHOWN]}.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
