"""Commands about functions of a run's parameters."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from ..output import terminal
from . import options
from .delivery import destination, document_for, open_protected_run, refuse_idle, table_style

if TYPE_CHECKING:
    from ..analysis.mixing import MixingTested


def derive(
    run: options.RunFolder,
    definitions: Annotated[
        list[str] | None,
        typer.Argument(metavar="DEFINITION...", help="Each is 'NAME = EXPRESSION'. By default, the spec's `derived`."),
    ] = None,
    out: options.OutTable = None,
    odds_ratios: options.OddsRatios = False,
    method: options.Method = None,
    replications: options.Replications = None,
    errors: options.Errors = None,
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    stars: options.Stars = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Work out any function of the parameters, with its standard error.

    Examples:
      mxlogit derive runs/logit "value_of_time = 60 * b_time / b_cost"
    """
    from ..analysis import derive as analysis
    from ..analysis.common import IntervalMethod
    from ..output.content.analyses import any_analysis
    from ..runs import tables

    style = table_style(digits, decimals, stars)
    target = document_for(out, requested_format)
    refuse_idle(style, [target], as_json, quiet)
    stored = open_protected_run(run, [out], errors)
    request = (stored, definitions or (), IntervalMethod(method, replications))
    if odds_ratios:
        from ..analysis.odds_ratios import odds_ratios as compute_odds_ratios  # which reads the data

        derived = compute_odds_ratios(*request)
    else:
        derived = analysis.derive(*request)
    columns = analysis.as_columns(derived.entries)
    sheets = (any_analysis.of_odds_ratios if odds_ratios else any_analysis.of_derived)(derived, stored, style)
    if target:
        target.send(any_analysis.for_a_paper(sheets, stored))
    elif out:
        tables.write_table(out, columns)
    if as_json:
        print(json.dumps(tables.as_strict_json(tables.as_records(columns)), indent=2))
    elif not quiet and (out or not target):
        terminal.show(sheets)
        if out:
            terminal.say(f"\nWrote {out}")
    terminal.warn(derived.warnings)


def test(
    run: options.RunFolder,
    restrictions: Annotated[
        list[str] | None,
        typer.Argument(metavar="RESTRICTION...", help="Each is 'LEFT = RIGHT'. They are tested together."),
    ] = None,
    mixing: Annotated[
        bool, typer.Option("--mixing", help="Test a plain logit against random tastes, and say which seem to vary.")
    ] = False,
    out: options.OutDocument = None,
    errors: options.Errors = None,
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    as_json: options.Json = False,
) -> None:
    """Test restrictions on the parameters, by Wald's test, or test for random tastes.

    Examples:
      mxlogit test runs/logit "b_wait = 2 * b_time"
      mxlogit test runs/logit --mixing
    """
    from ..analysis.derive import Tested, wald_test
    from ..output.content.analyses import any_analysis

    if mixing and (digits is not None or decimals is not None):
        raise InputError("--digits and --decimals round estimates, and --mixing shows none. Leave them out.")
    style = table_style(digits, decimals)
    target = destination(out, requested_format)
    refuse_idle(style, [target], as_json)
    stored = open_protected_run(run, [out], None if mixing else errors)
    tested: Tested | MixingTested
    if mixing:
        from ..analysis.mixing import tested_for_mixing  # it needs the model, which is slow to import

        tested = tested_for_mixing(stored, restrictions or (), errors)
        sheets = any_analysis.of_mixing_test(tested, stored)
    else:
        tested = wald_test(stored, restrictions or ())
        sheets = any_analysis.of_test(tested, style)
    if target:
        target.send(any_analysis.for_a_paper(sheets, stored))
    if as_json:
        print(tested.as_json(), end="")
    elif out or not target:
        terminal.show(sheets)
        if out:
            terminal.say(f"\nWrote {out}")
    terminal.warn(tested.warnings)
