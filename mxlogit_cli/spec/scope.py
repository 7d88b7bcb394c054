"""Writing out an expression's `{alt}`, variables and means."""

from collections.abc import Container, Mapping

from .expression import ALT, Apply, ExpressionError, Name, Node, parse, show
from .schema import Spec

KEPT = "`"  # goes before a name that is not written out, since no name in an expression can hold it


class Scope:
    """The variables, means and changes with which one alternative's expressions are written out.

    Inside its own definition, a variable's name means the column. A mean that the spec lacks is left as it is.
    `alt` is the alternative's label. `changes` are a scenario's new values of columns or variables, in terms of the
    old ones. They do not move a mean, which is that of the fitted data. The names that are `kept` stay, with a mark.
    """

    def __init__(
        self,
        spec: Spec,
        alt: str = ALT,
        changes: Mapping[str, str] | None = None,
        kept: Container[str] = (),
    ) -> None:
        self._kept = kept
        self._spec = spec
        self.alt = alt
        self.variables = {name.replace(ALT, alt): text for name, text in spec.definitions.items()}
        self.changes = {name.replace(ALT, alt): text for name, text in (changes or {}).items()}
        self._written_out: dict[str, Node] = {}  # so that a variable is expanded once, however often it is used

    def expand(self, text: str) -> Node:
        """Parse an expression, and write it in terms of columns and coefficients alone."""
        try:
            return self._expand(parse(text), enclosing=())
        except RecursionError:
            raise ExpressionError("is past the limit of depth once its variables are written out") from None

    def _before_changes(self) -> "Scope":
        return Scope(self._spec, self.alt) if self.changes or self._kept else self

    def _mean(self, node: Apply, enclosing: tuple[str, ...]) -> Node:
        subject = self._before_changes()._expand(node.arguments[0], enclosing)
        means = self._spec.means or {}
        return means.get(show(subject), Apply("mean", (subject,)))

    def _expand(self, node: Node, enclosing: tuple[str, ...]) -> Node:
        """`enclosing` names the variables whose definitions the node is inside, outermost first."""
        if isinstance(node, Apply):
            if node.operator == "mean":
                return self._mean(node, enclosing)
            arguments = [self._expand(argument, enclosing) for argument in node.arguments]
            return Apply(node.operator, tuple(arguments))
        if isinstance(node, str):
            return self.alt if node == ALT else node.replace(ALT, self.alt)  # the label keeps its type
        if not isinstance(node, Name):
            return node

        name = node.name.replace(ALT, self.alt)
        if name in self._kept:
            return Name(KEPT + name)
        if name in self.changes:
            return self._before_changes().expand(self.changes[name])
        in_own_definition = bool(enclosing) and enclosing[-1] == name
        if name not in self.variables or in_own_definition:
            return Name(name)
        if name in enclosing:
            circle = " -> ".join([*enclosing, name])
            raise ExpressionError(f"uses variables that are defined in a circle: {circle}")
        if name not in self._written_out:
            self._written_out[name] = self._expand(parse(self.variables[name]), (*enclosing, name))
        return self._written_out[name]
