"""The R file, and the page that describes it."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import trophic

ROOT = Path(__file__).parent.parent
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not shutil.which("Rscript") and not os.environ.get("TROPHIC_NEEDS_PEERS"),
        reason="Rscript is not installed",
    ),
]


def in_r(code, value):
    script = f"{code}\ncat('\\n', jsonlite::toJSON({value}, digits = NA, auto_unbox = TRUE))"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["Rscript", "-"],
        input=script,
        cwd=ROOT,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_the_example_gives_the_same_numbers_as_python():
    page = (ROOT / "docs" / "guides" / "r.md").read_text(encoding="utf-8")
    found = in_r(re.search(r"```r\n(.*?)```", page, re.S)[1], "found")
    fit = trophic.fit(
        ROOT / "examples" / "individuals.csv",
        prey="offered",
        eaten="eaten",
        responses="holling2",
        effect="h=arrhenius(temperature)",
        random="fish",
    ).fits[0]
    estimates = {row["parameter"]: row["estimate"] for row in found["estimates"]}
    assert {name: estimates[name] for name in fit.estimates} == pytest.approx(fit.estimates)
    assert [row["p"] for row in found["tests"]] == pytest.approx([test.p for test in fit.tests])
    assert len(found["individuals"]) == 48
    assert found["ranking"][0]["loglik"] == pytest.approx(fit.loglik)


def test_groups_awkward_text_and_errors():
    code = """source("examples/trophic.R")
    trials <- read.csv("examples/feeding-trials.csv", comment.char = "#")
    trials[["the $(tank)"]] <- ifelse(trials$water == "cold", "-5 'C", "NA; x")
    trials$eaten[3] <- NA
    found <- trophic_fit(trials, prey = "offered", eaten = "eaten", by = "the $(tank)",
                         response = c("holling2", "linear"), replaced = FALSE)
    said <- tryCatch(trophic_fit(trials, prey = "ofered", eaten = "eaten"),
                     error = conditionMessage)
    """
    found = in_r(code, "c(found, said = said)")
    assert {row["group"] for row in found["estimates"]} == {"-5 'C", "NA; x"}
    assert len(found["ranking"]) == 4
    assert {row["parameter"] for row in found["comparisons"]} == {"a", "h", "all"}
    assert any("row 4" in note for note in found["notes"])
    assert "Did you mean 'offered'" in found["said"]
