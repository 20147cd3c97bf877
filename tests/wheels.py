"""`make wheels`: check that the dependencies resolve to wheels alone on other laptops.

pip judges markers by the computer that it runs on, so ours are judged here for each platform.
"""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PLATFORMS = {
    "win_amd64": {"sys_platform": "win32", "platform_machine": "AMD64"},
    "macosx_12_0_x86_64": {"sys_platform": "darwin", "platform_machine": "x86_64"},
    "macosx_14_0_arm64": {"sys_platform": "darwin", "platform_machine": "arm64"},
}


def resolved(requirements, *options):
    command = [sys.executable, "-m", "pip", "install", "--dry-run", "--ignore-installed", "-qq"]
    command += ["--report", "-", "--target", "unused", "--only-binary", ":all:"]
    command += [*options, *requirements]
    report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return {
        item["metadata"]["name"].lower(): item["metadata"]["version"] for item in report["install"]
    }


def main():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    listed = [*map(Requirement, project["project"]["dependencies"])]
    for platform, markers in PLATFORMS.items():
        wanted = [
            f"{r.name}{r.specifier}" for r in listed if not r.marker or r.marker.evaluate(markers)
        ]
        found, newest = resolved(wanted, "--platform", platform), resolved(wanted)
        print(f"{platform}: {len(found)} wheels, with numba {found['numba']}")
        # Left to itself, pip takes the newest release even if it must then be compiled.
        behind = {name for name in found.keys() & newest.keys() if found[name] != newest[name]}
        if behind:
            print(f"  The newest {', '.join(sorted(behind))} would have to be compiled there.")
        if behind & {"numba", "llvmlite"}:
            sys.exit("Limit their versions for that platform in pyproject.toml.")


if __name__ == "__main__":
    main()
