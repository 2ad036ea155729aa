"""Figures that judge a run's probabilities."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.metrics import auc, roc_curve

from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import confidence_bins
from dci_torch.models.explanation import UNDECIDED
from dci_torch.report.sheet import Key, Sheet, percent_ticks
from dci_torch.report.style import FAINT, PALETTE, colours, short, styled

# Inches: the margins to the left of and above the square, and its side.
_LEFT, _TOP, _SIDE = 0.7, 0.3, 2.1
_WIDTH = _LEFT + _SIDE + 0.25


@styled
def plot_roc(result: Result) -> Figure:
    """Draw the ROC curve of the positive class, or of each class, against the rest.

    Parameters
    ----------
    result : Result
        With labels. Where each subject has one, the curve is over subjects.

    Returns
    -------
    Figure
    """
    table, curves = result.scored if result.people is None else result.people, {}
    for name, colour in colours(result.classes, result.detected).items():
        actual = table["label"] == name
        if result.detected in (name, None) and actual.nunique() == 2:
            points = roc_curve(actual, table[f"p_{name}"])[:2]
            curves[Key(f"{short(name, 18)}: AUC {auc(*points):.3f}", colour)] = points
    sheet = Sheet(_WIDTH, _TOP + _SIDE + 0.5, list(curves))
    unit = "windows" if result.people is None else "subjects"
    axes = _unit_square(sheet, f"ROC over {len(table):,} {unit}", "Sensitivity")
    percent_ticks(axes.xaxis, "1 − specificity")
    for key, points in curves.items():
        axes.plot(*points, color=key.colour)
    return sheet.figure


@styled
def plot_reliability(result: Result) -> Figure:
    """Draw accuracy against confidence, above the number of decided windows in each bin.

    Parameters
    ----------
    result : Result
        With labels.

    Returns
    -------
    Figure
    """
    decided = result.scored[result.scored["predicted"] != UNDECIDED]
    bins = decided.groupby(confidence_bins(decided["confidence"].to_numpy()))
    means, error = bins[["confidence", "right"]].mean(), result.metrics["calibration_error"]
    sheet = Sheet(_WIDTH, _TOP + _SIDE + 1.05)
    curve = _unit_square(sheet, f"Calibration error {error['pooled']:.1%}", "Accuracy")
    curve.plot(means["confidence"], means["right"], "o-", color=PALETTE[0], markersize=4)
    curve.xaxis.set_visible(False)
    counts = sheet.axes(_LEFT, _TOP + _SIDE + 0.15, _SIDE, 0.4)
    counts.bar(means["confidence"], bins.size(), width=0.03, color=PALETTE[0])
    counts.set(xlim=curve.get_xlim(), yticks=[max(bins.size(), default=0)], ylabel="Windows")
    counts.tick_params("y", labelsize=7)
    percent_ticks(counts.xaxis, "Confidence")
    return sheet.figure


def _unit_square(sheet: Sheet, title: str, label: str) -> Axes:
    """From 0 to 1 both ways, with the diagonal. `label` names the vertical axis."""
    sheet.text(_LEFT + _SIDE / 2, _TOP / 2, title)
    axes = sheet.axes(_LEFT, _TOP, _SIDE, _SIDE)
    axes.plot((0, 1), (0, 1), color=FAINT, linestyle="--", linewidth=1)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    percent_ticks(axes.yaxis, label)
    return axes
