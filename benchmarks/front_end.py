"""Why the numerical commands use neither SymPy nor a parser library: what each would cost."""

import subprocess
import sys
import time

import sympy
from timing import best_time, print_table, seconds

import trophic
from trophic.model.algebra.calculus import jacobian
from trophic.model.model import anatomy

LARK = '''
import lark
lark.Lark("""
?start: sum
?sum: product | sum "+" product | sum "-" product
?product: signed | product "*" signed | product "/" signed
?signed: power | "-" signed
?power: atom | atom "^" signed
?atom: NUMBER | CNAME | CNAME "(" sum ("," sum)* ")" | "(" sum ")"
%import common (NUMBER, CNAME)
""", parser="lalr")
'''


def start_up(code):
    def run():
        subprocess.run([sys.executable, "-c", code], check=True)

    return best_time(run, clock=time.perf_counter)


def chain(n):
    """The Jacobian of a food chain of n species: our time, and SymPy's with its cse."""
    eats = [f"a*x{i}*x{i + 1}/(1 + h*x{i})" for i in range(n - 1)]
    lines = [f"x{i}' = {(['x0', *eats])[i]} - {[*eats, 'x0'][i]}" for i in range(n)]
    system = anatomy(trophic.parse("\n".join([*lines, "a = 1; h = 1"]))).system

    def with_sympy():
        sympy.core.cache.clear_cache()
        x, (a, h) = sympy.symbols(f"x:{n}"), sympy.symbols("a h")
        flux = [x[0], *(a * x[i] * x[i + 1] / (1 + h * x[i]) for i in range(n - 1)), x[0]]
        rates = [flux[i] - flux[i + 1] for i in range(n)]
        sympy.cse([rate.diff(name) for rate in rates for name in rate.free_symbols - {a, h}])

    return best_time(lambda: jacobian(system.rates, system.variables)), best_time(with_sympy, 3)


if __name__ == "__main__":
    bare = start_up("pass")
    rows = [[f"Jacobian of {n} species", *map(seconds, chain(n))] for n in (3, 100)]
    rows.append(["Importing SymPy", "none", seconds(start_up("import sympy") - bare)])
    rows.append(["Importing Lark and building a grammar", "none", seconds(start_up(LARK) - bare)])
    print_table(["Task", "trophic", "Library"], rows)
