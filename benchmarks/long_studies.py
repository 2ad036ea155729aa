"""Cross-validating hundreds of simulated hours with rare events, and what sampling costs."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import alone
from dci_torch import Monitoring, Recipe, Split, cross_validate, fit

_SPLIT = Split("subjects")
# In standard deviations of the background. A clear event is found with any sample.
_CLEAR, _FAINT = 4.0, 1.0
_SCORES = ("auc", "sensitivity", "specificity", "event_sensitivity", "false_alarms_per_hour")


def measure(options: dict[str, str]) -> None:
    accelerator = options["device"].partition(":")[0]
    lengths = [float(hours) for hours in options["hours"].split(",")]
    for hours in lengths:
        study = Monitoring(hours, event=_CLEAR)
        (seconds, scores), peak = alone(_cross_validate, study, Recipe(), accelerator)
        print(f"{hours:g} hours: {seconds:.0f} s, {seconds / hours:.1f} s an hour, {peak:.2f} GB")
        print(
            f"  {scores}; checkpoint {alone(_megabytes, study, accelerator)[0]:.1f} MB", flush=True
        )
    faint = Monitoring(lengths[0], event=_FAINT)
    for bound in (Recipe().windows_per_class, None):
        recipe = Recipe(windows_per_class=bound)
        (seconds, scores), peak = alone(_cross_validate, faint, recipe, accelerator)
        print(f"{faint.hours:g} hours with faint events, windows_per_class={bound}:")
        print(f"  {seconds:.0f} s, {peak:.2f} GB; {scores}", flush=True)


def _cross_validate(study: Monitoring, recipe: Recipe, accelerator: str) -> tuple[float, str]:
    began = time.perf_counter()
    result = cross_validate(study.recordings(), recipe, _SPLIT, None, accelerator, "event")
    pooled = {name: result.metrics.get(name, {}).get("pooled") for name in _SCORES}
    scores = ", ".join(f"{name} {own:.3f}" for name, own in pooled.items() if own is not None)
    return time.perf_counter() - began, scores


def _megabytes(study: Monitoring, accelerator: str) -> float:
    with TemporaryDirectory() as folder:
        fit(study.recordings(), split=_SPLIT, accelerator=accelerator).save(folder)
        return Path(folder, "model.ckpt").stat().st_size / 1e6
