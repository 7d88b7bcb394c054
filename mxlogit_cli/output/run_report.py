"""A run as a whole document: which parts it has, and in what order."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..analysis.markets.predict import Request as PredictionRequest
from ..analysis.markets.predict import predict, shares_title
from ..analysis.money.importance import TooFewAttributesError, importance, mean_part_worths
from ..analysis.money.wtp import Request as WtpRequest
from ..analysis.money.wtp import wtp
from ..analysis.odds_ratios import odds_ratios
from ..analysis.people.members import members
from ..analysis.surveys.description import describe
from ..errors import InputError
from ..runs.files.stored import StoredRun
from .content import estimates, fit, hybrid, model, paper_tables, population, posterior
from .content.analyses import any_analysis, markets, money, people, surveys
from .content.labels import Labels
from .document import Document, Picture, Section
from .sheet import Sheet, with_warnings
from .style import TableStyle

_Parts = Sequence[Sheet | Picture | str]
_MEMBERS = "Class members"
_SAMPLE = "Sample"
_WTP = "Willingness to pay"


class Request(NamedTuple):
    """What the user asks for, beyond what every report has."""

    valued: WtpRequest | None = None
    members: Sequence[str] = ()  # the columns that describe the classes' members
    odds_ratios: bool = False


USUAL = Request()


class _Maker:
    """The maker of the parts of one run's documents, which keeps note of those that it has to leave out."""

    def __init__(self, run: StoredRun, style: TableStyle, request: Request) -> None:
        self.request = request
        self.run = run
        self.labels = Labels([run.spec])
        self.style = style
        self.omissions: list[str] = []

    def unless_refused(self, title: str, make: Callable[[], _Parts], is_asked_for: bool = False) -> Section:
        """Return a section, or if it lacks the data or a price, one that says so. The rest of the report stands.

        A fault in a section that `is_asked_for` is an error.
        """
        try:
            return Section(title, make())
        except InputError as error:
            if is_asked_for:
                raise
            self.omissions.append(f'The section "{title}" is left out: {error}')
            return Section(title, self.omissions[-1:])

    def estimates(self) -> _Parts:
        from .figures import intervals

        results = self.run.results
        classes = list(map(self.labels.of_class, results.class_names))
        lines = estimates.for_figure(results, self.labels)
        return [
            fit.in_brief(results),
            *estimates.by_class(self.run, self.labels, self.style),
            *estimates.outside_classes(self.run, self.labels, self.style),
            *hybrid.sheets(self.run, self.labels, self.style),
            intervals.picture("estimates", "Estimates and their intervals", lines, classes),
            *estimates.derived(results, self.labels, self.style),
            *self.odds_ratios(),
        ]

    def odds_ratios(self) -> list[Sheet]:
        return (
            any_analysis.of_odds_ratios(odds_ratios(self.run), self.run, self.style) if self.request.odds_ratios else []
        )

    def attributes(self) -> _Parts:
        """Return the part-worths and the importance, unless the model has too few attributes to compare."""
        from .figures import intervals, part_worths

        try:
            shares = importance(self.run)
        except TooFewAttributesError:
            return []
        labels = Labels([self.run.spec], shares.stands_for)
        first, *others = any_analysis.annotated(money.importance, shares, self.run, self.style)
        return [
            part_worths.picture(*money.part_worth_lines(mean_part_worths(self.run), labels)),
            first,
            intervals.picture("importance", first.title, money.importance_lines(shares, labels), has_one_axis=True),
            *others,
        ]

    def willingness_to_pay(self, request: WtpRequest) -> _Parts:
        from .figures import intervals

        analysis = wtp(self.run, request)
        lines = money.centres(analysis, Labels([self.run.spec], analysis.stands_for))
        first, *others = any_analysis.annotated(money.wtp, analysis, self.run, self.style)
        return [first, intervals.picture("wtp", f"{first.title}: medians", lines), *others]

    def shares(self) -> _Parts:
        from .figures import shares

        analysis = predict(self.run, PredictionRequest())
        (table,) = analysis.summaries.values()
        sheets = any_analysis.annotated(markets.predictions, analysis, self.run, self.style)
        return [*sheets, shares.picture(table, self.labels)]

    def tastes(self) -> _Parts:
        from .figures import tastes

        results = self.run.results
        return [
            *population.moments(self.run, self.labels, self.style),
            *tastes.pictures(results, self.labels),
            *population.own_correlations(self.run, self.labels, self.style),
            *population.correlations_of_normals(results, self.labels, self.style),
        ]

    def class_members(self) -> Section:
        names = self.run.results.class_names
        columns = self.request.members

        def make() -> _Parts:
            found = members(self.run, columns) if names or columns else []
            return [people.members(found, names, self.labels, self.style, bool(columns))] if found else []

        return self.unless_refused(_MEMBERS, make, is_asked_for=bool(columns))

    def sample(self) -> _Parts:
        """Return the tables of `describe`, if people were excluded. A reader then needs to know how many, and who."""
        if not self.run.spec.data.exclude:
            return []
        return any_analysis.annotated(surveys.description, describe(self.run), self.run, self.style)

    def diagnostics(self) -> _Parts:
        from .figures import chains, convergence

        results = self.run.results
        accuracy = fit.simulation_facts(results) or {"Draws": "none: this likelihood is exact"}
        return [
            Sheet.of_facts("Fit", fit.fit_facts(results)),
            Sheet.of_facts("Simulation accuracy", accuracy),
            *(chains.pictures(self.run, self.labels) if results.posterior else convergence.pictures(self.run)),
            *posterior.priors(results),
            model.model(self.run.spec),
            model.reproduction(self.run),
        ]


def page(run: StoredRun, style: TableStyle, request: Request = USUAL) -> Document:
    """Return the results and then the diagnostics. Unless asked for, willingness to pay needs a clear price."""
    maker = _Maker(run, style, request)
    value = functools.partial(maker.willingness_to_pay, request.valued or WtpRequest())
    sections = [
        Section("Estimates", maker.estimates()),
        maker.class_members(),
        maker.unless_refused("Attributes", maker.attributes),
        maker.unless_refused(_WTP, value, is_asked_for=bool(request.valued)),
        maker.unless_refused(shares_title(run.spec), maker.shares),
        Section("How tastes vary", maker.tastes()),
        maker.unless_refused(_SAMPLE, maker.sample),
        Section("Diagnostics", maker.diagnostics()),
    ]
    return Document(
        run.spec.title or run.name,
        [section for section in sections if section.parts],
        verdict=fit.verdict(run.results),
        warnings=run.results.warnings,
        omissions=maker.omissions,
        spec_text=run.texts["spec.yaml"],
    )


def tables(run: StoredRun, style: TableStyle, request: Request = USUAL) -> Document:
    """Return the tables for a paper: the estimates, any classes' members, willingness to pay, and any exclusions."""
    maker = _Maker(run, style, request)
    sheets = paper_tables.of_run(run, style) + maker.odds_ratios()
    sheets += [part for part in maker.class_members().parts if isinstance(part, Sheet)]
    if request.valued:
        sheets += any_analysis.annotated(money.wtp, wtp(run, request.valued), run, style)
    sheets += [part for part in maker.unless_refused(_SAMPLE, maker.sample).parts if isinstance(part, Sheet)]
    document = Document.of_sheets(run.spec.title or run.name, with_warnings(sheets, run.results.serious_warnings))
    return document._replace(verdict=fit.verdict(run.results), omissions=maker.omissions)
