"""Figures and the HTML report."""

from dci_torch.report.curves import plot_reliability, plot_roc
from dci_torch.report.electrodes import plot_electrodes
from dci_torch.report.figures import plot_curves
from dci_torch.report.outcomes import plot_confusion, plot_subjects
from dci_torch.report.page import Opening, Section
from dci_torch.report.responses import plot_responses
from dci_torch.report.run import write_report
from dci_torch.report.scalp import plot_events, plot_importance, plot_relevance, plot_scalp
from dci_torch.report.timeline import plot_timeline

__all__ = [
    "Opening",
    "Section",
    "plot_confusion",
    "plot_curves",
    "plot_electrodes",
    "plot_events",
    "plot_importance",
    "plot_relevance",
    "plot_reliability",
    "plot_responses",
    "plot_roc",
    "plot_scalp",
    "plot_subjects",
    "plot_timeline",
    "write_report",
]
