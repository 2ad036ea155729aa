"""Figures and the HTML report."""

from dci_torch.report.curves import plot_reliability, plot_roc
from dci_torch.report.figures import plot_confusion, plot_curves, plot_scalp, plot_subjects
from dci_torch.report.run import write_report
from dci_torch.report.timeline import plot_timeline

__all__ = [
    "plot_confusion",
    "plot_curves",
    "plot_reliability",
    "plot_roc",
    "plot_scalp",
    "plot_subjects",
    "plot_timeline",
    "write_report",
]
