"""From a Spec back to plain values and YAML."""

import re
from typing import Any

import yaml

from .filled import METHOD_SECTIONS, FilledSpec
from .schema import Spec

# Wider than PyYAML's 80 columns, so that fewer utilities are folded over lines.
_YAML_WIDTH = 110
# The no-break space, and the line ends of Unicode.
_UNSEEN = re.compile("[\xa0\x85\u2028\u2029]")


def as_dict(spec: Spec) -> dict[str, Any]:
    """Return the spec as plain values, without the keys that do not apply."""
    values = spec.model_dump(mode="json", exclude_none=True)
    for name in METHOD_SECTIONS if isinstance(spec, FilledSpec) else ():
        values[name] = getattr(spec, name).model_dump(mode="json", exclude_none=True, exclude_unset=True)
    for name, coefficient in spec.coefficients.items():
        values["coefficients"][name] = coefficient.model_dump(mode="json", exclude_defaults=True)
    for name in ("latent", "indicators"):  # a spec without them keeps the hash that it had before they existed
        if not values[name]:
            del values[name]
    if spec.prior and not spec.has_random:
        del values["prior"]["covariance"]
    for name, recoding in spec.recodings.items():  # a blank value is part of it
        values["variables"][name] = recoding.model_dump(mode="json")
    return values


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Represent text, in double quotes if it needs escapes for characters that would be read back as a space."""
        return self.represent_scalar("tag:yaml.org,2002:str", text, style='"' if _UNSEEN.search(text) else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def values_as_yaml(values: dict[str, Any]) -> str:
    text = yaml.dump(values, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=_YAML_WIDTH)
    return text.replace("\xa0", "\\_")  # the one of them that PyYAML does not escape by itself


def as_yaml(spec: Spec) -> str:
    return values_as_yaml(as_dict(spec))
