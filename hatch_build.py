"""Translates the kernels while the package is built, so that a user's first run does not have to.

The result is LLVM bitcode; see mxlogit_cli/native/__init__.py. It is only a head start. If it cannot be made, or if
HATCH_BUILD_NO_HOOKS=true is set, the package still works, and translates each kernel on first use.
"""

import subprocess
import sys

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class TranslateKernels(BuildHookInterface):
    def initialize(self, version, build_data):
        translating = subprocess.run([sys.executable, "-m", "mxlogit_cli.model.translate_all"], cwd=self.root)
        if translating.returncode != 0:
            self.app.display_warning("The kernels could not be translated, so mxlogit's first run will be slower.")
        build_data["artifacts"].append("/mxlogit_cli/native/bitcode/")
