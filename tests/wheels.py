"""`make wheels`: check that trophic installs and runs with no compiler, here and elsewhere.

`make dist` builds the wheel from the sdist. It is run with the oldest llvmlite that it admits. Its
bitcode is left in the checkout, so that the tests run what users get, with the newest llvmlite.
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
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


def check_dependencies():
    """pip judges markers by the computer that it runs on, so ours are judged here."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    listed = [*map(Requirement, project["project"]["dependencies"])]
    newest = {}
    for platform, markers in PLATFORMS.items():
        wanted = tuple(
            f"{r.name}{r.specifier}" for r in listed if not r.marker or r.marker.evaluate(markers)
        )
        found = resolved(wanted, "--platform", platform)
        here = newest[wanted] = newest.get(wanted) or resolved(wanted)
        print(f"{platform}: {len(found)} wheels, with llvmlite {found['llvmlite']}")
        # Left to itself, pip takes the newest release even if it must then be compiled.
        behind = {name for name in found.keys() & here.keys() if found[name] != here[name]}
        if behind:
            print(f"  The newest {', '.join(sorted(behind))} would have to be compiled there.")
        if "llvmlite" in behind:
            sys.exit("Limit its version for that platform in pyproject.toml.")


def oldest_llvmlite(wheel):
    (name,) = (name for name in wheel.namelist() if name.endswith("METADATA"))
    lines = [x.partition("Requires-Dist: ")[2] for x in wheel.read(name).decode().splitlines()]
    always = [r for r in map(Requirement, filter(None, lines)) if not r.marker]
    assert "numba" not in {r.name for r in always}
    (floor,) = (x.version for r in always if r.name == "llvmlite" for x in r.specifier)
    return f"llvmlite=={floor}"


def check_wheel(folder):
    (built,) = (ROOT / "dist").glob("*-py3-none-any.whl")
    with zipfile.ZipFile(built) as wheel:
        oldest = oldest_llvmlite(wheel)
        wheel.extractall(ROOT / "src", [x for x in wheel.namelist() if x.endswith(".bc")])
    install = [sys.executable, "-m", "pip", "install", "-qq", "--no-deps", "--no-compile"]
    subprocess.run([*install, "--target", folder / "site", built, oldest], check=True)
    settings = {"PYTHONPATH": str(folder / "site"), "TROPHIC_CACHE": str(folder / "cache")}
    command = [sys.executable, ROOT / "tests" / "installed.py"]
    subprocess.run(command, check=True, cwd=folder, env=os.environ | settings)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        resolving = pool.submit(check_dependencies)
        check_wheel(Path(scratch))
        resolving.result()
