"""Figures that judge a run's probabilities. Each function returns a matplotlib `Figure`."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from sklearn.metrics import auc, roc_curve

from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import confidence_bins
from dci_torch.models.base import UNDECIDED
from dci_torch.report.style import FAINT, PALETTE, colours, short, styled


@styled
def plot_roc(result: Result) -> Figure:
    """The positive class, or each, against the rest: over subjects if each has one label."""
    table = result.scored if result.people is None else result.people
    figure = Figure((4.4, 3.7), layout="constrained")
    axes = figure.subplots()
    _unit_square(axes)
    for name, colour in colours(result.classes).items():
        actual = table["label"] == name
        if result.detected in (name, None) and actual.nunique() == 2:
            false, true, _ = roc_curve(actual, table[f"p_{name}"])
            title = f"{short(name, 18)}: AUC {auc(false, true):.3f}"
            axes.plot(false, true, color=colour, label=title)
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity")
    unit = "windows" if result.people is None else "subjects"
    axes.set_title(f"ROC over {len(table):,} {unit}", fontsize=9)
    axes.legend(loc="lower right", fontsize=8)
    return figure


@styled
def plot_reliability(result: Result) -> Figure:
    """Accuracy against confidence, above the number of decided windows in each bin."""
    decided = result.scored[result.scored["predicted"] != UNDECIDED]
    bins = decided.groupby(confidence_bins(decided["confidence"].to_numpy()))
    means = bins[["confidence", "right"]].mean()
    figure = Figure((4.4, 4.4), layout="constrained")
    curve, counts = figure.subplots(2, sharex=True, height_ratios=(4, 1))
    _unit_square(curve)
    curve.plot(means["confidence"], means["right"], "o-", color=PALETTE[0], markersize=4)
    error = result.metrics["calibration_error"]["pooled"]
    curve.set_title(f"Calibration error {error:.1%}", fontsize=9)
    curve.set(ylabel="Accuracy")
    counts.bar(means["confidence"], bins.size(), width=0.03, color=PALETTE[0])
    counts.set(xlabel="Confidence", ylabel="Windows")
    return figure


def _unit_square(axes: Axes) -> None:
    """Percentages on both axes, and the diagonal."""
    axes.plot((0, 1), (0, 1), color=FAINT, linestyle="--", linewidth=1)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
