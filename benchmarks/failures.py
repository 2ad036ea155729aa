"""Accuracy with failed electrodes: `python -m benchmarks.failures DIR TASK [ours|rival]`.

DIR is the folder of real EEG, and TASK is eyes or workload. The split is `blocks`.
"""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dci_torch import Recipe, Recording, Split, load_recordings
from dci_torch.data.selection import keep_channels
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.result import Result
from dci_torch.experiments.interpolation import interpolating_rival
from dci_torch.features.conditioning import Preprocess
from dci_torch.model_selection.runner import Runner
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing

MANIFESTS = {"eyes": "eegmmidb/eyes.csv", "workload": "eegmat/workload.csv"}
# The 10-20 system, and the usual eight channels of an OpenBCI headset.
_SMALLER_CAPS = {
    "eyes": "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    "workload": "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
}


@dataclass(frozen=True)
class SmallerCap(Corruption):
    kept: str = ""

    def __call__(self, recording: Recording) -> Recording:
        return keep_channels([recording], self.kept.split())[0]


def naming(result: Result, study: Study, corruption: Corruption) -> tuple[float, float]:
    """The precision and the recall of `distrusted`, over windows and channels."""
    hit = {r.name: [f.channels[0] for f in corruption(r).faults] for r in study.recordings}
    failed = np.array([np.isin(result.channels, hit[name]) for name in result.table["recording"]])
    return failed[result.distrusted].mean(), result.distrusted[failed].mean()


def main(folder: Path, task: str, method: str = "ours") -> None:
    recordings = load_recordings(folder / MANIFESTS[task])
    runner = Runner(study := Study.align(recordings, Windowing()))
    noise, poor = (
        Corruption(),
        Corruption("recorded", table=str(folder / "guinea/poor-contact.csv")),
    )
    cases = {
        "clean": None,
        "15% noisy": noise,
        "15% poor contact": poor,
        "15% noisy, in training too": replace(noise, training=True),
        "15% poor contact, in training too": replace(poor, training=True),
        "half with poor contact": replace(poor, share=0.5),
        "smaller cap": SmallerCap(kept=_SMALLER_CAPS[task]),
        **{f"15% {kind}": Corruption(kind) for kind in ("bridge", "faint", "swap")},
    }
    rival = interpolating_rival(tuple(map(tuple, study.positions.tolist())))
    recipe = Recipe("robust" if method == "ours" else rival)
    results = runner.cross_validate(recipe, Split(), list(cases.values()))
    for (name, corruption), result in zip(cases.items(), results, strict=True):
        line = f"{name:40}{result.metrics['accuracy']['pooled']:.1%}"
        if corruption is None:
            line += f"  distrusted {result.distrusted.mean():.2%}"
        elif name != "smaller cap":
            line += "  precision {:.3f}, recall {:.3f}".format(*naming(result, study, corruption))
        print(line, flush=True)
    averaged = replace(recipe, preprocess=Preprocess(reference="average"))
    (result,) = runner.cross_validate(averaged, Split(), [poor])
    print(f"{'15% poor contact, average reference':40}{result.metrics['accuracy']['pooled']:.1%}")


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[2] not in MANIFESTS:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), *sys.argv[2:])
