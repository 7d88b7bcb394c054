"""Which version of the compiled code's source this is."""

import functools
import hashlib
from pathlib import Path

COMPILED_FOLDERS = (
    "native",
    "native/translation",
    "kernels",
    "kernels/chains",
    "kernels/hybrid",
    "kernels/logit_hessian",
    "kernels/two_levels",
    "model/responses",
)
"""The folders of the package that hold compiled code."""

NAME_LENGTH = 16  # hexadecimal digits of a hash: enough to keep versions apart


@functools.cache
def source_hash() -> str:
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for name in COMPILED_FOLDERS:
        for path in sorted((package / name).glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:NAME_LENGTH]
