"""The spec's keys, as frozen objects. Descriptions appear in the JSON Schema.

The names of distributions, kernels and engines are not known here. They are in registries, and are checked against
those by estimation/spec_checks.py.
"""

from collections.abc import Collection, Sequence
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    WithJsonSchema,
    model_validator,
)

from .. import limits
from .expression import ALT, parse, quote


def _parsed(text: str) -> str:
    """Return the text unchanged, or raise an ExpressionError if it is no expression."""
    parse(text)
    return text


def _or_single(kind: type) -> BeforeValidator:
    """Return a validator by which a single value of this kind stands for a list of one."""

    def listed(value: Any) -> Any:
        return [value] if isinstance(value, kind) and not isinstance(value, list | tuple) else value

    return BeforeValidator(listed)


def _many_if(kinds: type | UnionType) -> Discriminator:
    """Return a test of which form of a key is meant, so that only that form's faults are reported."""
    return Discriminator(lambda value: "<many>" if isinstance(value, kinds) else "<one>")


def _labels_as_codes(value: Any) -> Any:
    """Return a list of alternatives as a mapping in which each is its own code. Anything else is unchanged."""
    if not isinstance(value, list | tuple):
        return value
    if len(set(map(str, value))) < len(value):
        raise ValueError("lists an alternative twice")
    return {str(label): label for label in value}


_SCALAR = {"type": ["string", "number", "boolean"]}
Text = Annotated[str, Field(min_length=1), WithJsonSchema(_SCALAR)]
Expression = Annotated[str, AfterValidator(_parsed), WithJsonSchema(_SCALAR)]
Names = Annotated[tuple[Text, ...], _or_single(str), WithJsonSchema({"type": ["array", "string"], "items": _SCALAR})]
Codes = Annotated[
    tuple[Text, ...], _or_single(object), WithJsonSchema({"anyOf": [_SCALAR, {"items": _SCALAR, "type": "array"}]})
]
PerAlternative = Annotated[
    Annotated[Expression, Tag("<one>")] | Annotated[dict[Text, Expression], Tag("<many>")],
    _many_if(dict | list | tuple),
]
Blocks = Annotated[
    Annotated[Literal["all", "independent"], Tag("<one>")] | Annotated[tuple[tuple[Text, ...], ...], Tag("<many>")],
    _many_if(dict | list | tuple),
]
Alternatives = Annotated[
    dict[Text, Text], BeforeValidator(_labels_as_codes), WithJsonSchema({"type": ["array", "object"]})
]

# The two values of `distribution` that are not continuous distributions.
FIXED = "fixed"
GRID = "grid"

SITUATION = "situation"  # in braces, it stands for a situation's id, whatever the column of those is called
SITUATION_BY_ROWS = "situation_by_rows"  # the column that is made for `situation: {rows: n}`
SITUATION_BY_COLUMNS = "situation_by_columns"  # and that for `situation: {columns: n}`
LAST = "last"  # as `holdout`, each person's last situation
OUTCOME_KEYS = ("choice", "worst", "rank", "count", "rating", "dual_response")


def _key(default: Any, description: str, **constraints: Any) -> Any:
    return Field(default, description=description, **constraints)


def _distinct(levels: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(levels)) < len(levels):
        raise ValueError("lists a level twice")
    return levels


Levels = Annotated[tuple[Text, ...], Field(min_length=2, max_length=limits.ORDERED_LEVELS), AfterValidator(_distinct)]


class Section(BaseModel):
    """A mapping of the spec. An unknown key is an error, and a value cannot be changed once it is read."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        defer_build=True,
    )
    short_key: ClassVar[str | None] = None
    """The key that a bare word stands for."""

    @model_validator(mode="before")
    @classmethod
    def _long_form(cls, value: Any) -> Any:
        if isinstance(value, dict):  # a blank value means the default
            return {key: item for key, item in value.items() if item is not None or key not in cls.model_fields}
        if cls.short_key and isinstance(value, str | int | float):
            return {cls.short_key: value}
        return value


FileFormat = Literal["text", "parquet", "excel", "stata", "spss", "sas", "r"]


class Rows(Section):
    """Situations that no column numbers."""

    rows: int | None = _key(None, "So many rows in a row make a situation.", ge=1, le=10**9)
    columns: int | None = _key(None, "One row holds so many situations, side by side.", ge=1, le=10_000)

    @model_validator(mode="after")
    def _has_one_key(self) -> Self:
        if (self.rows is None) == (self.columns is None):
            raise ValueError("takes either `rows` or `columns`, as in `{rows: 4}`")
        return self


JoinKeys = Annotated[
    Annotated[Names, Field(min_length=1), Tag("<one>")]
    | Annotated[dict[Text, Text], Field(min_length=1), Tag("<many>")],
    _many_if(dict),
]


class Join(Section):
    path: Text = Field(description="The other file, relative to the spec.")
    by: JoinKeys | None = _key(None, "The columns to match, or {the data's: that file's}. Without, every row matches.")
    format: FileFormat | None = None
    encoding: Text | None = None
    delimiter: Text | None = None
    decimal: Literal[".", ","] | None = None
    header_line: int | None = Field(None, ge=1, le=10_000)
    sheet: Text | None = None

    @property
    def keys(self) -> dict[str, str]:
        """The columns to match: from each one's name in the data to its name in the joined file."""
        return self.by if isinstance(self.by, dict) else {name: name for name in self.by or ()}


class Rating(Section):
    short_key = "column"
    column: Text = Field(description="The column or variable that holds the answer.")
    levels: Levels | None = _key(None, "From the lowest up. Numbers are found in the data if omitted.")


Situation = Annotated[Annotated[Text, Tag("<one>")] | Annotated[Rows, Tag("<many>")], _many_if(dict | BaseModel)]
Rank = Annotated[
    Annotated[Text, Tag("<one>")] | Annotated[tuple[Text, ...], Field(min_length=1), Tag("<many>")],
    _many_if(list | tuple),
]
Holdout = Annotated[Expression, WithJsonSchema({"anyOf": [{"enum": [LAST]}, _SCALAR]})]
Joins = Annotated[tuple[Join, ...], _or_single(dict)]


class Data(Section):
    path: Text | None = _key(None, "The data file, relative to the spec.")
    join: Joins | None = _key(None, "Files whose rows are paired with the data's by a key.")
    person: Text | None = _key(None, "Column or expression of ids. One person's choices share a draw of tastes.")
    situation: Situation | None = _key(None, "Column of ids or {rows: n} in long data; or {columns: n}.")
    alternative: Text | None = _key(None, "Column of labels, in long data.")
    outside: Text | None = _key(None, "The label of an alternative that has no row, and is chosen when no row is.")
    outside_lacks: Names | None = _key(None, "Columns that count as 0 for `outside`. Found in the data if omitted.")
    choice: Text | None = _key(None, "Column with a 0/1 flag, or the chosen label or code.")
    worst: Text | None = _key(None, "Best-worst: the worst alternative, written like `choice`.")
    best_worst: Literal["sequential", "marginal", "paired"] | None = _key(None, "How the worst is chosen.")
    rank: Rank | None = _key(None, "Ranks, from 1; or a list of columns that hold alternatives.")
    count: Text | None = _key(None, "Column(s) of counts, shares or allocations, instead of a choice.")
    rating: Rating | None = _key(None, "An ordered answer, one on each row, instead of a choice.")
    dual_response: Text | None = _key(None, "Beside a forced choice: whether the person would really take it.")
    available: PerAlternative | None = _key(None, "Expression, or one per alternative: 0 where not on offer.")
    filter: Expression | None = _key(None, "Keeps the rows where it is true.")
    weight: Expression | None = _key(None, "The weight of each person or situation, used as given.")
    cluster: Text | None = _key(None, "Column of ids for clustered standard errors.")
    holdout: Holdout | None = _key(None, "Situations to keep out of the fit, and score: a condition, or `last`.")
    exclude: dict[Text, Expression] | None = _key(None, "People to leave out: a condition for each named reason.")
    missing: Literal["error", "drop"] = _key("error", "What to do with a situation that lacks a value.")
    format: FileFormat | None = _key(None, "Detected if omitted.")
    encoding: Text | None = _key(None, "Such as utf-8 or cp1250. Detected if omitted.")
    delimiter: Text | None = _key(None, "One character, `tab` or `space`. Detected if omitted.")
    decimal: Literal[".", ","] | None = _key(None, "The decimal mark. Detected if omitted.")
    header_line: int | None = _key(
        None, "The line that names the columns, from 1. Detected if omitted.", ge=1, le=10_000
    )
    na_values: Annotated[tuple[str, ...], _or_single(str)] | None = _key(None, "What marks a missing value.")
    sheet: Text | None = _key(None, "The sheet of a workbook, or the frame in an R file.")

    @property
    def situation_column(self) -> str | None:
        if not isinstance(self.situation, Rows):
            return self.situation
        return SITUATION_BY_ROWS if self.situation.rows else SITUATION_BY_COLUMNS

    @property
    def rows_per_situation(self) -> int | None:
        return self.situation.rows if isinstance(self.situation, Rows) else None

    @property
    def situations_per_row(self) -> int | None:
        return self.situation.columns if isinstance(self.situation, Rows) else None

    @property
    def is_long(self) -> bool:
        """Whether each alternative of a situation has a row of its own."""
        return bool(self.situation) and not self.situations_per_row

    @property
    def person_column(self) -> str:
        """The name for a column of people's ids in a table of results."""
        return self.person or self.situation_column or "row"

    def join_paths(self, folder: Path) -> list[Path]:
        """Return the paths of the joined files, given the spec's folder."""
        return [folder / Path(join.path).expanduser() for join in self.join or ()]

    @property
    def id_columns(self) -> dict[str, str]:
        """The columns of ids that are given, by their keys."""
        columns = {
            "person": self.person,
            "situation": self.situation_column,
            "alternative": self.alternative,
            "cluster": self.cluster,
        }
        return {key: column for key, column in columns.items() if column}

    @property
    def outcomes(self) -> list[tuple[str, str]]:
        """Each key that says what people answered, with its text. A list of columns has an entry for each."""
        given = {key: getattr(self, key) for key in OUTCOME_KEYS} | {"rating": self.rating and self.rating.column}
        values = ((key, value or ()) for key, value in given.items())
        return [(key, text) for key, value in values for text in ([value] if isinstance(value, str) else value)]

    def without_answers(self) -> Self:
        """Return a copy for a design. A rating keeps its levels, and if none are stated, the column to find them in."""
        rating = self.rating
        if rating and rating.levels:
            rating = rating.model_copy(update={"column": ""})
        return self.model_copy(update=dict.fromkeys(OUTCOME_KEYS) | {"rating": rating})


class Category(Section):
    short_key = "base"
    base: Text | None = _key(None, "The level that the others are measured against.")
    levels: tuple[Text, ...] | None = _key(None, "All levels. Found in the data if omitted.")
    coding: Literal["dummy", "effects", "full"] | None = _key(None, "With `full`, the base has a coefficient too.")
    ignore: Annotated[tuple[Text, ...], _or_single(object)] | None = _key(None, "Levels that add nothing.")


class Recoding(Section):
    """A variable that gives a value to each code of a column."""

    column: Text = Field(description="The column that holds the codes.")
    values: dict[Text, Text | None] = Field(description="Each code's number or text, or a blank.", min_length=1)

    def made_column(self, variable: str) -> str:
        """Return the name of the column that is made for it. Where each alternative has its own, that has `{alt}`."""
        return f"{variable}_{ALT}" if ALT in self.column and ALT not in variable else variable


def _form_of_variable(value: Any) -> str:
    """Return which form is meant. YAML makes a mapping of blanks of `{alt}`, which is an expression without quotes."""
    has_keys = isinstance(value, dict) and any(item is not None for item in value.values())
    return "<many>" if has_keys or isinstance(value, Recoding) else "<one>"


Variable = Annotated[
    Annotated[Expression, Tag("<one>")] | Annotated[Recoding, Tag("<many>")], Discriminator(_form_of_variable)
]


Better = Annotated[
    Annotated[Literal["lower", "higher", "none"], Tag("<one>")]
    | Annotated[tuple[Text, ...], Field(min_length=2), AfterValidator(_distinct), Tag("<many>")],
    _many_if(list | tuple),
]


class Coefficient(Section):
    short_key = "distribution"
    distribution: str
    sign: Literal["positive", "negative"] = _key("positive", "`negative` negates the coefficient.")
    bounds: tuple[float, float] | None = _key(None, "The range of a johnson_sb or grid coefficient.")
    points: int | None = _key(None, "The number of grid points.", ge=2, le=limits.GRID_POINTS)
    zero_bounded: bool = _key(False, "Uniform and triangular: the spread is the size of the mean.")
    mean_depends_on: Names = _key((), "Personal variables that shift the mean.")
    spread_depends_on: Names = _key((), "Personal variables that scale the spread.")
    within: bool = _key(False, "It also varies between one person's situations.")

    @property
    def is_random(self) -> bool:
        """Whether it has a continuous distribution."""
        return self.distribution not in (FIXED, GRID)

    @property
    def signum(self) -> float:
        return -1.0 if self.sign == "negative" else 1.0


class Latent(Section):
    depends_on: Names = _key((), "Personal variables, and other latent variables, that explain it.")


def _latent_in_full(value: Any) -> Any:
    """Return the latent variables as a mapping of sections. One that depends on nothing may be blank, or listed."""
    if isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        value = dict.fromkeys(value)
    return {name: {} if own is None else own for name, own in value.items()} if isinstance(value, dict) else value


CONTINUOUS = "continuous"


class Indicator(Section):
    short_key = "measures"
    measures: Names = Field(description="The latent variables, or random coefficients, that it measures.", min_length=1)
    type: Literal["ordered_logit", "ordered_probit", "continuous"] = "ordered_logit"
    levels: Levels | None = _key(None, "Its levels, from the lowest up. Found in the data if they are numbers.")
    missing: Codes | None = _key(None, "Codes that stand for no answer.")

    @model_validator(mode="before")
    @classmethod
    def _list_form(cls, value: Any) -> Any:
        return {"measures": value} if isinstance(value, list | tuple) else value

    @property
    def is_ordered(self) -> bool:
        return self.type != CONTINUOUS


class Mixing(Section):
    correlated: Blocks = _key("independent", "`all`, or blocks such as [[a, b], [c, d]].")
    classes: int | None = _key(None, "The number of latent classes.", ge=1, le=limits.CLASSES)
    shared: Names = _key((), "Coefficients that are the same in every class.")
    membership: Names = _key((), "Personal variables that class shares depend on.")
    ignorable: Names | None = _key(None, "Coefficients that are 0 for some people, who ignore their attributes.")


class Kernel(Section):
    short_key = "type"
    type: str = "logit"
    nests: dict[Text, tuple[Text, ...]] | None = _key(None, "Nested: each nest's alternatives.")
    shared_lambda: bool | None = _key(None, "Nested: one lambda for all nests.")
    covariance: Literal["full", "independent"] | None = _key(None, "Probit: the covariance of the errors.")


class Draws(Section):
    short_key = "type"
    type: Literal["adaptive", "sobol", "halton", "randomized_halton", "mlhs", "random"] = "adaptive"
    count: int | None = _key(None, "Draws per person. Raised as needed if omitted.", ge=1, le=limits.DRAWS)
    seed: int = _key(1, "The run's one seed.", ge=0, lt=2**63)
    skip: int | None = _key(None, "Halton: points dropped from the start.", ge=0, le=10**9)
    accuracy: float | None = _key(None, "How far simulation may move an estimate, in standard errors.", gt=0)
    max_count: int | None = _key(None, "The cap on a rising count.", ge=16, le=limits.DRAWS)
    budget: float | None = _key(None, "The work that a fit may do, as a multiple of the usual.", gt=0, le=1e9)
    memory_mb: float | None = _key(None, "Draws past this much memory are made when needed.", ge=0, le=1e9)


class Algorithm(Section):
    short_key = "name"
    name: str | None = None
    max_iterations: int | None = _key(None, "For each start.", ge=0)
    tolerance: float | None = _key(None, "The convergence measure must fall below this.", gt=0)
    starts: int | None = _key(None, "The number of starting points.", ge=1, le=limits.REPETITIONS)
    max_starts: int | None = _key(
        None, "More starts are tried, up to this, while in doubt.", ge=1, le=limits.REPETITIONS
    )
    acceleration: bool | None = _key(None, "EM engines: extrapolate, with a safeguard.")
    stopping: Literal["scores", "relative_change", "change", "vector_epsilon"] | None = _key(
        None, "EM's stopping rule."
    )
    finish: Literal["none", "auto", "msl"] | None = _key(None, "EM engines: finish by MSL, or only if EM cannot.")
    constants: Literal["logit", "contraction"] | None = _key(None, "Recursive EM: how constants are updated.")
    inner_iterations: Annotated[int, Field(ge=1)] | Literal["uncapped"] | None = _key(None, "Cap on an M-step.")
    inner_optimizer: Literal["newton", "bhhh", "bfgs"] | None = _key(None, "Latent class: the M-step's method.")


BAYES = "bayes"  # the one algorithm that samples a posterior


class MeanPrior(Section):
    short_key = "type"
    type: Literal["normal", "flat"] = "normal"
    scale: float | None = _key(None, "Normal: its standard deviation, in each coefficient's unit.", gt=0, le=1e6)


class CovariancePrior(Section):
    short_key = "type"
    type: Literal["half_t", "inverse_wishart"] = "half_t"
    df: float | None = _key(None, "Degrees of freedom.", gt=0, le=1e6)
    scale: float | None = _key(
        None, "Half-t: in each coefficient's unit. Inverse Wishart: it multiplies the identity.", gt=0, le=1e30
    )


class Prior(Section):
    means: MeanPrior = _key(MeanPrior(), "Of means, their shifts by covariates, and fixed coefficients.")
    covariance: CovariancePrior = _key(CovariancePrior(), "Of each block of correlated normals, and each lone one.")


ErrorType = Literal["hessian", "bhhh", "robust", "bootstrap", "none", "posterior"]


class StandardErrors(Section):
    short_key = "type"
    type: ErrorType | None = None
    replications: int | None = _key(None, "Bootstrap replicates.", ge=2, le=limits.REPETITIONS)


WORDING_KEYS = ("title", "labels")  # the keys of a spec that change only how results are shown


class Spec(Section):
    """A discrete choice model, its data, and how to fit it."""

    title: Text | None = _key(None, "The model's name in tables and reports.")
    data: Data
    alternatives: Alternatives | None = _key(None, "Label to code, or a list where they are the same.")
    variables: dict[Text, Variable] = _key({}, "Named expressions, and codes with their values.")
    categories: dict[Text, Category] = _key({}, "Categorical columns, each with its base level.")
    better: dict[Text, Better] | None = _key(
        None, "Which levels of an attribute are better, for `quality` and `power`."
    )
    means: dict[Text, float] | None = _key(None, "The value of each `mean(...)`. Found in the data if omitted.")
    utility: PerAlternative = Field(description="One expression for all alternatives, or one each.")
    coefficients: dict[Text, Coefficient] = Field(min_length=1)
    tastes: dict[Text, Expression] | None = _key(None, "Expressions in coefficients, reported as coefficients are.")
    latent: Annotated[dict[Text, Latent], BeforeValidator(_latent_in_full)] = _key({}, "Latent variables.")
    indicators: dict[Text, Indicator] = _key({}, "The columns that measure them, once for each person.")
    mixing: Mixing = Mixing()
    kernel: Kernel = Kernel()
    draws: Draws = Draws()
    algorithm: Algorithm = Algorithm()
    prior: Prior | None = _key(None, "For `algorithm: bayes`.")
    standard_errors: StandardErrors = StandardErrors()
    start: dict[Text, float] = _key({}, "Starting values, by parameter name.")
    hold: dict[Text, float] = _key({}, "Parameters that are not estimated.")
    against: dict[Text, float] | None = _key(None, "The value that a parameter is tested against, if that is not 0.")
    derived: dict[Text, Expression] | None = _key(None, "Functions of the parameters, reported with their errors.")
    labels: dict[Text, Text] | None = _key(None, "Words to show in place of names, on screens and in reports.")

    _is_of_a_run: bool = PrivateAttr(False)

    @property
    def is_of_a_run(self) -> bool:
        """Whether it has been fitted. The data then settle nothing more, since the estimates rest on it as it is."""
        return self._is_of_a_run

    def of_a_run(self) -> Self:
        """A copy that is marked as fitted."""
        marked = self.model_copy()
        marked._is_of_a_run = True
        return marked

    @property
    def recodings(self) -> dict[str, Recoding]:
        return {name: one for name, one in self.variables.items() if isinstance(one, Recoding)}

    @property
    def definitions(self) -> dict[str, str]:
        """The variables and tastes that stand for an expression. A recoding does if its column has another name."""
        made = {name: one.made_column(name) for name, one in self.recodings.items()}
        aliases = {name: quote(column) for name, column in made.items() if column != name}
        written = {name: text for name, text in self.variables.items() if isinstance(text, str)}
        return written | aliases | (self.tastes or {})

    @property
    def classes(self) -> int:
        return self.mixing.classes or 1

    @property
    def unobserved(self) -> dict[str, Coefficient]:
        """The coefficients, and then each latent variable as a normal one. In a utility they all act alike."""
        if not self.latent:
            return self.coefficients
        latent = {
            name: Coefficient(distribution="normal", mean_depends_on=own.depends_on)
            for name, own in self.latent.items()
        }
        return self.coefficients | latent

    @property
    def measured(self) -> set[str]:
        """The latent variables and random coefficients that some indicator measures."""
        return {name for indicator in self.indicators.values() for name in indicator.measures}

    @property
    def correlated_blocks(self) -> tuple[tuple[str, ...], ...]:
        """`mixing.correlated` as blocks of names. That for `all` includes any fixed coefficients."""
        if isinstance(self.mixing.correlated, str):
            return (tuple(self.unobserved),) if self.mixing.correlated == "all" else ()
        return self.mixing.correlated

    @property
    def has_random(self) -> bool:
        return bool(self.latent) or any(coefficient.is_random for coefficient in self.coefficients.values())

    @property
    def varying_within(self) -> list[str]:
        """The coefficients that differ between one person's situations."""
        return [name for name, coefficient in self.coefficients.items() if coefficient.within]

    @property
    def ignorable(self) -> tuple[str, ...]:
        return self.mixing.ignorable or ()

    @property
    def is_hybrid(self) -> bool:
        return bool(self.latent or self.indicators)

    @property
    def names_alternatives(self) -> bool:
        """Whether any part of the spec refers to an alternative by its label."""
        by_label = (self.utility, self.data.available)
        return bool(self.alternatives or self.kernel.nests or any(isinstance(part, dict) for part in by_label))

    @property
    def tastes_vary(self) -> bool:
        """Whether people differ in ways that the data do not show, so that one person's choices hang together."""
        return self.has_random or self.classes > 1 or self.is_grid or bool(self.ignorable)

    @property
    def holds_a_cut(self) -> bool:
        """Whether one of a rating's cuts is held, which gives utility an origin."""
        levels = (self.data.rating and self.data.rating.levels) or ()
        return any(f"cut{number}" in self.hold for number in range(1, len(levels)))

    @property
    def is_bayesian(self) -> bool:
        return self.algorithm.name == BAYES

    @property
    def is_grid(self) -> bool:
        return any(coefficient.distribution == GRID for coefficient in self.coefficients.values())

    def utility_of(self, label: str) -> str:
        """Return the text of an alternative's utility. The outside option need have none, and then has 0."""
        return self.utility.get(label, "0") if isinstance(self.utility, dict) else self.utility

    def updated(self, **sections: dict[str, Any]) -> Self:
        """A copy with some keys of some sections changed."""
        changed = {name: getattr(self, name).model_copy(update=keys) for name, keys in sections.items()}
        return self.model_copy(update=changed)


def json_schema(names: dict[type[Section], Sequence[str]]) -> dict[str, Any]:
    """The schema, with each section's short form allowed beside its long one.

    `names` are the words that the short key of some sections may hold.
    """
    schema = Spec.model_json_schema()
    for section in Section.__subclasses__():
        if not section.short_key:
            continue
        long_form = schema["$defs"][section.__name__]
        short_form = long_form["properties"][section.short_key]
        if section in names:
            text_form = short_form["anyOf"][0] if "anyOf" in short_form else short_form  # the other form is null
            text_form["enum"] = list(names[section])
        schema["$defs"][section.__name__] = {"anyOf": [short_form, long_form]}
    schema["$defs"]["Latent"] = {"anyOf": [{"type": "null"}, schema["$defs"]["Latent"]]}
    schema["properties"]["latent"]["type"] = ["object", "array"]
    joins = schema["$defs"]["Data"]["properties"]["join"]["anyOf"]
    joins.append(joins[0]["items"])  # one may stand alone
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "mxlogit spec"}


def longest_stem(name: str, stems: Collection[str]) -> str | None:
    """Return the longest of the stems that is the name, or begins it before a dot. A level may hold dots itself."""
    return max((stem for stem in stems if f"{name}.".startswith(f"{stem}.")), key=len, default=None)
