"""The command tree. Commands import what they need when they run, so that `--help` is quick.

Typer makes a command's help from its function: the docstring has its summary and ends in its examples, and a
parameter's name is the option's name unless its annotation gives another.
"""

import inspect
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ..version import __version__
from . import after, before, documents, fitting, functions, markets, surveys

# In the order in which `--help` lists them.
_COMMANDS = (
    before.init,
    before.check,
    before.schema,
    surveys.power,
    surveys.quality,
    surveys.describe,
    fitting.estimate,
    fitting.sweep,
    fitting.verify,
    markets.predict,
    after.conditionals,
    markets.elasticities,
    after.wtp,
    after.importance,
    functions.derive,
    functions.test,
    after.simulate,
    documents.report,
    documents.compare,
)

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_EXAMPLES = "Examples:"  # the last paragraph of every command's docstring begins so


def summary(function: Any) -> str:
    """Return the first paragraph of a command's docstring. Typer would cut it short to fit one line."""
    return " ".join(inspect.cleandoc(function.__doc__).split("\n\n")[0].split())


def _name_of_argument(argument: Any) -> str:
    return argument.metavar if argument.required else f"[{argument.metavar}]"


def _name_of_option(option: Any) -> str:
    flags = ", ".join(sorted(option.opts, key=len))
    return f"{flags} {option.metavar}" if option.metavar else flags


class Command(TyperCommand):
    """A command whose help reads the same under every version of Typer.

    Every argument has a `metavar`, and so has every option that takes a value.
    """

    def _parameters(self, ctx: Any, kind: str) -> list[Any]:
        return [parameter for parameter in self.get_params(ctx) if parameter.param_type_name == kind]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        required = [_name_of_option(option) for option in self._parameters(ctx, "option") if option.required]
        return [*map(_name_of_argument, self._parameters(ctx, "argument")), *required, "[OPTIONS]"]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        description, _, examples = (self.help or "").partition(_EXAMPLES)
        self.format_usage(ctx, formatter)
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(description.strip())
        if arguments := self._parameters(ctx, "argument"):
            with formatter.section("Arguments"):
                # An old Typer with a new Click loses an argument's help.
                formatter.write_dl([(argument.metavar, argument.help or "") for argument in arguments])
        with formatter.section("Options"):
            formatter.write_dl([(_name_of_option(option), option.help) for option in self._parameters(ctx, "option")])
        formatter.write(f"\n{_EXAMPLES}{examples}\n")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mxlogit {__version__}")
        raise typer.Exit


Version = Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")]


@app.callback()
def _root(version: Version = False) -> None:
    """Estimate mixed logit and related discrete choice models from a YAML spec.

    Start with `mxlogit init`. For a command's options and examples, use `mxlogit COMMAND --help`.
    """


for _command in _COMMANDS:
    app.command(cls=Command, short_help=summary(_command))(_command)
