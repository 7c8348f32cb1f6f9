"""Plots of close-kin results. Each draws on `ax`, or on new axes, and returns the axes."""

from ckmr.report.diagnostic_plots import plot_diagnostics
from ckmr.report.fit_plots import plot_abundance, plot_scenarios
from ckmr.report.length_plots import plot_age_given_length, plot_lengths
from ckmr.report.profile_plots import plot_profile, plot_surface

__all__ = [
    "plot_abundance",
    "plot_age_given_length",
    "plot_diagnostics",
    "plot_lengths",
    "plot_profile",
    "plot_scenarios",
    "plot_surface",
]
