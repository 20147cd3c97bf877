"""The build: Hatchling's, with each kernel's bitcode exported into the wheel.

An editable install exports nothing here. It depends on Numba, and exports as the sources change.
"""

import importlib.metadata
import os
import subprocess
import sys
import tempfile

import hatchling.build
from hatchling.build import *  # noqa: F403
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# LLVM reads the bitcode of its earlier releases, and not that of later ones. So the wheel is
# made with the oldest Numba that this Python can have.
EXPORTER = [
    "numba>=0.62,<0.63; python_version < '3.14'",
    "numba>=0.63,<0.64; python_version == '3.14'",
    "numba; python_version > '3.14'",
]


def get_requires_for_build_wheel(config_settings=None):
    return [*hatchling.build.get_requires_for_build_wheel(config_settings), *EXPORTER]


class KernelsHook(BuildHookInterface):
    def initialize(self, version, build_data):
        if version == "editable":
            developers = self.metadata.core.optional_dependencies["dev"]
            build_data["dependencies"] += [x for x in developers if x.startswith("numba")]
            return
        self._folder = tempfile.TemporaryDirectory()
        command = [sys.executable, "-m", "trophic.engine.compiling.bitcode", self._folder.name]
        sources, settings = os.path.join(self.root, "src"), os.environ | {"PYTHONSAFEPATH": ""}
        subprocess.run(command, check=True, cwd=sources, env=settings)
        build_data["force_include"][self._folder.name] = "trophic/engine/compiling/exported"
        oldest = ".".join(importlib.metadata.version("llvmlite").split(".")[:2])
        if (wanted := f"llvmlite>={oldest}") not in self.metadata.core.dependencies:
            build_data["dependencies"].append(wanted)

    def finalize(self, version, build_data, artifact_path):
        if version != "editable":
            self._folder.cleanup()
