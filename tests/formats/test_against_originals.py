"""Imported models, held against what R and XPPAUT themselves make of the same files."""

import os
import shutil
import subprocess

import numpy as np
import pytest

import trophic

pytestmark = pytest.mark.slow


def needs(program):
    return pytest.mark.skipif(
        not shutil.which(program) and not os.environ.get("TROPHIC_NEEDS_PEERS"),
        reason=f"{program} is not installed",
    )


PAIR = """pair <- function(t, y, p) with(as.list(c(y, p)), {
  eaten <- a*N*P/(1 + N)
  list(c(r*N - eaten, eaten/2 - 0.2*P))
})
y <- c(N = 2, P = 1); p <- c(r = 0.3, a = 1); times <- seq(0, 4, 0.5)
"""
# Each leaves its run in `out`.
AROUND = {
    "wrapper": """go <- function(a, ...) { p['a'] <- a; ode(y, times, pair, p, ...) }
    out <- go(2, atol = 1e-9)""",
    "default": "go <- function(y = c(N = 5, P = 2), q = p*2) ode(y, times, pair, q); out <- go()",
    "lapply": "out <- lapply(c(3, 4), function(k) ode(y, times, pair, c(r = 0.1, a = k)))[[1]]",
    "do.call": "out <- do.call(ode, list(func = pair, y = 3*y, times = times, parms = p))",
    "pipe": "out <- (y + 1) |> ode(times, pair, replace(p, 'r', 0.5)) |> as.data.frame()",
    "dead branch": """fast <- FALSE; if (fast) out <- ode(y, times, pair, 9*p) else
    out <- ode(y, times, pair, p/2)""",
    "global": "set <- function(k) p['r'] <<- k; set(0.7); out <- ode(y, times, pair, p)",
    "loop": "for (k in seq(1, 2, by = 0.5)) { p[['a']] <- k; out <- ode(y, times, pair, p) }",
    "switch": "case <- 'b'; out <- ode(y, times, pair, switch(case, a = p, b = , c = 2*p))",
    "lists": """q <- modifyList(as.list(p), list(a = 3)); q$r <- q$a/9
    out <- lsoda(y, times, pair, q)""",
    "frame": "g <- data.frame(r = c(1, 2)/9, a = 2); out <- ode(y, times, pair, unlist(g[2, ]))",
    "later work": """out <- ode(y, times, pair, p); x <- 1:9000
    for (i in x) for (j in 1:30) x[i] <- j""",
    "second model": """out <- ode(y, times, pair, p); p <- 1; f <- function(t, y, p) list(y)
    ode(1, times, f, p)""",
    "events frame": """e <- data.frame(var = c('N', 'P', 'N', 'N', 'P'), time = c(0, 1, 2, 2, 4),
      value = c(1, 3, 0.5, 2, 9), method = c('add', 'rep', 'mult', 'add', 'add'))
    out <- ode(y, times, pair, p, events = list(data = e, ties = 'ordered'))""",
    "events function": """cull <- function(t, y, p) { y['N'] <- y['N']/(1 + t*p[['a']]); y }
    out <- ode(y, times + 1, pair, p, events = list(func = cull, time = 2:4))""",
}
WHOLE = {
    "factory": """make <- function(K) { g <- function(n) 1 - n/K; function(t, y, p) list(y*g(y)) }
    K <- 99; out <- ode(1, 0:3, make(7), NULL)""",
    "inside": """main <- function(r = 2) { m <- function(t, y, p) list(r - y); ode(0, 0:2, m, 0) }
    r <- 50; out <- main()""",
    "matrices": """A <- rbind(c(1, 0.2, 0), cbind(0.3, 1, 0.1), 3:1/9); diag(A) <- 1.5
    B <- outer(1:3, 1:3, function(i, j) i/(i + 2*j)) + diag(3) - (1:3) %o% c(0, 0.1, 0)
    m <- function(t, y, p) list(y*(rowSums(B) - A %*% y - colMeans(B*y) - apply(A, 1, max)/9))
    out <- ode(1:3/4, 0:3, m, NULL)""",
    "vectors": """b <- seq(1, 2, length.out = 4); w <- rep(c(1, 2), times = c(1, 3))
    m <- function(t, y, p, k) list(diff(c(0, cumsum(rev(y))))*b/9 -
    sapply(1:k, function(i) y[i]^2/w[i])
      + mean(head(y, -1)) - tail(y, 1)/2 + mapply(function(u, v) u*v, y, b)/7)
    out <- ode.1D(1:4/4, 0:3, m, NULL, nspec = 1, k = 4)""",
    "interpolation": """f <- approxfun(c(0, 1, 3), c(1, 4, 2), rule = 2)
    g <- approxfun(0:2, c(3, 1, 2), "constant", rule = 2)
    out <- ode(1, 0:4, function(t, y, p) list(f(t) - g(t)*y), NULL)""",
    "seasons": """m <- function(t, y, p) list(((t + p) %% 3 < 1) + (t/2) %% 1 - y)
    out <- ode(1, seq(1995, 2002, 0.1), m, 0.5)""",
    "map": """m <- function(t, y, p) list(c(y[1]*exp(p - y[1] - y[2]), y[1]*(1 - exp(-2*y[2]))))
    out <- ode(c(H = 1, P = 0.2), 0:9, m, 1.5, method = "iteration")""",
    "small things": """m <- function(t, y, p) { n <<- n + 1
    if (is.null(p$d) || p$d > 0) list(y*(1 - y/p$K)*T) else list(0) }
    n <- 0; out <- ode(1, 0:2, m, list(K = Inf, d = round(2.5)))""",
}
SCRIPTS = {name: PAIR + code for name, code in AROUND.items()} | WHOLE
DRIVER = """suppressMessages(library(deSolve))
for (file in commandArgs(TRUE)) {
  rm(list = setdiff(ls(), "file")); source(file)
  cat(format(unlist(out[nrow(out), ]) - c(out[1, 1], rep(0, ncol(out) - 1)), digits = 12), "\\n")
}"""


@needs("Rscript")
def test_scripts_run_as_in_r(tmp_path):
    paths = [tmp_path / f"{k}.R" for k in range(len(SCRIPTS))]
    for path, text in zip(paths, SCRIPTS.values(), strict=True):
        path.write_text(text)
    (driver := tmp_path / "driver.R").write_text(DRIVER)
    printed = subprocess.run(["Rscript", driver, *paths], capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    for name, path, line in zip(SCRIPTS, paths, printed.stdout.splitlines(), strict=True):
        until, *expected = map(float, line.split())
        run = trophic.simulate(trophic.load(path))
        final = [value for variable, value in run.final.items() if "clock" not in variable]
        # deSolve allows each step an error of 1e-6, relative and absolute.
        assert (run.t[-1], *final) == pytest.approx((until, *expected), rel=1e-4, abs=1e-5), name
        assert any("the values are those of this call" in note for note in run.notes), name


@needs("xppaut")
@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("par k=3\nx'=1-x\nx(0)=k", "reads it as 0"),
        ("par a=1/2, b=0.5*4\nx'=a-b*x\ninit x=2+a", "reads it as 0.5"),
        ("par stop=inf\nx'=heav(stop-t)-2*x", "is taken as"),
        ("par k=9\nx'=flr(k/2)-x", "so it is fixed"),
        ("par a=3\ntable f % 4 0 1.5 a*t^2\nx'=f(t-0.25)-x", ""),
        ("par lead=0.7\nx'=mod(2*t+lead,1.5)-x", "clock"),
        ("x[1..2]'=-[j]*x[j]\ninit x[1...2]=3", ""),
    ],
)
def test_files_run_as_in_xppaut(tmp_path, text, note):
    path = tmp_path / "case.ode"
    path.write_text(f"{text}\n@ total=2,dt=1e-5,nout=100000\ndone\n")
    subprocess.run(["xppaut", path.name, "-silent"], cwd=tmp_path, capture_output=True, input=b"")
    expected = np.loadtxt(tmp_path / "output.dat")[-1, 1:]
    run = trophic.simulate(trophic.load(path))
    assert list(run.final.values())[: len(expected)] == pytest.approx(expected, rel=1e-4)
    assert note in " ".join(run.notes)


@needs("xppaut")
@pytest.mark.parametrize(
    "text", ["x(t+1)=r*x*(1-y)\ny(t+1)=x", "x'=r*x*(1-y)\ny'=x\n@ meth=discrete"]
)
def test_maps_run_as_in_xppaut_both_ways(tmp_path, text):
    def last_row(path):
        subprocess.run(["xppaut", path, "-silent"], cwd=tmp_path, capture_output=True, input=b"")
        return np.loadtxt(tmp_path / "output.dat")[9, 1:]

    path = tmp_path / "case.ode"
    path.write_text(f"par r=2.1\ninit x=0.3,y=0.1\n{text}\n@ meth=discrete,total=9\ndone\n")
    expected, model = last_row(path.name), trophic.load(path)
    assert list(trophic.simulate(model, 9).final.values()) == pytest.approx(expected, rel=1e-5)
    model.save(tmp_path / "back.ode")
    assert last_row("back.ode") == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("period", [3, 2.5])
def test_time_modulo_a_period_in_a_map(tmp_path, period):
    (path := tmp_path / "clock.ode").write_text(f"x(t+1)=mod(t,{period})\ninit x=0\ndone\n")
    run = trophic.simulate(trophic.load(path), 12)
    assert run.values["x"][1:].tolist() == [t % period for t in range(12)]
