"""What an output folder shows of one fit beyond its estimates: profiles, diagnostics and plots."""

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from ckmr.errors import CkmrError
from ckmr.inference.diagnostics import Diagnostics, diagnose
from ckmr.inference.profile import Profile
from ckmr.inference.result import Fit
from ckmr.progress import progress
from ckmr.report.diagnostic_plots import plot_diagnostics
from ckmr.report.figures import Panel, Picture, save_figure
from ckmr.report.fit_plots import plot_abundance
from ckmr.report.length_plots import plot_age_given_length
from ckmr.report.profile_plots import plot_profile, plot_surface

DROP = 2.0  # as in the table of scenarios, so that the folder gives one interval for growth
# Above this many terms in the likelihood, curves have fewer points and there are no contours.
MOST_TERMS = 5_000
POINTS, FEWER_POINTS, SURFACE_POINTS = 25, 9, 13
LONGEST_NAME = 40


@dataclass
class Details:
    """`problems` says what could not be made, and why."""

    fit: Fit
    profiles: list[Profile] = field(default_factory=list)
    diagnostics: Diagnostics | None = None
    pictures: dict[str, Picture] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    @property
    def findings(self) -> list[str]:
        """Warnings that the fit alone does not give: misfits, and a better optimum."""
        better = [p.warnings[0] for p in self.profiles if p.better_optimum is not None]
        return [*(self.diagnostics.warnings if self.diagnostics else ()), *better[:1]]

    def estimate(self, profile: Profile) -> float | None:
        """None where the data give none, and the profile's is only where the search ended."""
        return None if self.fit.estimates[profile.name] is None else profile.estimate

    @property
    def warnings(self) -> list[str]:
        return [*self.fit.warnings, *self.findings]


def _is_large(fit: Fit) -> bool:
    model = fit.study._model
    terms = len(model.groups.count) + len(model.observations.count)
    # The Bernoulli likelihood has a term for every two groups, but each is far cheaper.
    return (terms + terms**2 / 50 if fit.likelihood == "bernoulli" else terms) > MOST_TERMS


def work_out(fit: Fit, folder: Path, *, row: int, whole: bool) -> Details:
    """The diagnostics of a fit; if `whole`, its profiles too, and its figures in `folder`.

    Its `row` in the table of scenarios keeps the files of similar names apart.
    """
    details = Details(fit)
    if fit.converged:
        details.diagnostics = diagnose(fit)
        if whole:
            _add_profiles(details)
            words = re.findall("[a-z0-9]+", fit.name.lower()[:LONGEST_NAME])
            _add_figures(details, details.diagnostics, folder, "-".join([str(row), *words]))
    return details


def _add_profiles(details: Details) -> None:
    fit = details.fit
    points = FEWER_POINTS if _is_large(fit) else POINTS
    for name in progress(fit.free, "profiles", "parameter"):
        year = fit.reference_year if name == "abundance" else None
        try:
            details.profiles.append(fit.profile(name, year=year, drop=DROP, points=points))
        except CkmrError as error:
            details.problems.append(f"No profile of {name}: {error}")


def _add_figures(details: Details, diagnostics: Diagnostics, folder: Path, stem: str) -> None:
    fit, samples = details.fit, details.fit.study._tables.samples

    def add(kind: str, caption: str, panels: list[Panel]) -> None:
        if panels:
            try:
                details.pictures[kind] = save_figure(folder, f"{kind}_{stem}", caption, panels)
            except CkmrError as error:
                details.problems.append(f"No {kind} plot: {error}")

    add(
        "abundance",
        "Adults under a constant rate of growth. Away from the sampled animals' birth years, this "
        "is extrapolation.",
        [partial(plot_abundance, fit)],
    )
    panels: list[Panel] = [partial(plot_profile, profile) for profile in details.profiles]
    caption = "Profile likelihoods: the best fit with one parameter held at each value."
    if {"abundance", "growth_rate"} <= set(fit.free) and not _is_large(fit) and not fit.uninformed:
        try:
            surface = fit.profile_surface("abundance", "growth_rate", points=SURFACE_POINTS)
            panels.append(partial(plot_surface, surface))
            details.problems += [f"Contours: {warning}" for warning in surface.warnings]
            caption += (
                f" The contours are joint regions for growth and adults in {fit.reference_year}."
            )
        except CkmrError as error:
            details.problems.append(f"No contours: {error}")
    add("profiles", caption, panels)
    add(
        "diagnostics",
        "Observed against expected kin pairs.",
        [partial(plot_diagnostics, diagnostics, by=by) for by in diagnostics.tests.index],
    )
    if samples is not None and np.isnan(samples.age).any():
        panels = [partial(plot_age_given_length, fit, sex=sex) for sex in ("female", "male")]
        add("ages", "Age given length, under the fitted age distribution.", panels)
