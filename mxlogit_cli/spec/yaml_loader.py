"""PyYAML's reader, adapted to what people type in a spec: it takes tabs inside a line, and refuses tags."""

import re

import yaml

# Indentation is matched so that it is passed over: there YAML requires spaces. A comment's does not count.
_INDENTATION_OR_TAB = re.compile(r"(?P<indentation>^[ \t]++(?!#))|\t", re.MULTILINE)
# YAML's own tags, as in `!!str 007`, cannot be mistaken for a negation.
_STANDARD_TAG = re.compile(r"!!(str|int|float|bool|null|seq|map)\s")


class TagError(yaml.MarkedYAMLError):
    """A value starts with `!`. YAML would drop it, and so reverse a condition that was meant to be negated."""


class SpecLoader(yaml.SafeLoader):
    def __init__(self, text: str) -> None:
        self._scanned_text = _INDENTATION_OR_TAB.sub(lambda match: match["indentation"] or " ", text) + "\0"
        super().__init__(text)

    def peek(self, index: int = 0) -> str:
        """Show the scanner a space for a tab. Values are cut from the true text, so a quoted tab stays one."""
        return self._scanned_text[self.index + index]

    def fetch_tag(self) -> None:
        if not _STANDARD_TAG.match(self._scanned_text, self.index):
            raise TagError(problem_mark=self.get_mark())
        super().fetch_tag()
