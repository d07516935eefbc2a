"""Pictures of a fix, and the HTML report that holds them. They need the ``plot`` extra."""

from satpy_navfix.report.page import write_report
from satpy_navfix.report.plots import plot_closeups, plot_residuals, plot_vectors

__all__ = ["plot_closeups", "plot_residuals", "plot_vectors", "write_report"]
