"""Food webs of 10, 100 and 300 species: the cost of building one, and of simulating it.

The peer is SciPy's DOP853 on the same equations in NumPy, with the loosest tolerance at which
it is as accurate as ours. Errors are against SciPy at rtol 1e-13.
"""

import time

import numpy as np
from scipy.integrate import solve_ivp
from timing import best_time, print_table, seconds

import trophic

UNTIL = 200
RTOL = 1e-9
HANDLING, YOUNG, DEATH = 10.0, 0.5, 0.1


def attack_matrix(species, diet):
    """Three prey to two predators, each of which eats `diet` prey."""
    random = np.random.default_rng(species)
    attack = np.zeros((species * 2 // 5, species * 3 // 5))
    for row in attack:
        row[random.choice(len(row), diet, replace=False)] = random.uniform(1, 4, diet) / diet
    return attack


def by_scipy(attack, start, rtol):
    """In logarithms, like ours, since excluded species fall through many decades."""
    prey = attack.shape[1]

    def rates(t, logarithms):
        densities = np.exp(logarithms)
        food = attack @ densities[:prey]
        free = 1 / (DEATH + HANDLING + food)
        eaten = (DEATH + HANDLING) * (densities[prey:] * free) @ attack
        return np.append(1 - densities[:prey] - eaten, YOUNG * HANDLING * food * free - DEATH)

    return solve_ivp(rates, (0, UNTIL), np.log(start), "DOP853", rtol=rtol, atol=rtol).y[:, -1]


def measure(species, diet):
    attack = attack_matrix(species, diet)
    began = time.process_time()
    model = trophic.food_web(attack)
    built = time.process_time()
    final = trophic.simulate(model, UNTIL, points=2, rtol=RTOL).final
    first = time.process_time() - built
    again = best_time(lambda: trophic.simulate(model, UNTIL, points=2, rtol=RTOL), 3)
    start = list(model.initial.values())
    exact = by_scipy(attack, start, 1e-13)
    error = np.abs(np.log(list(final.values())) - exact).max()
    for rtol in 10.0 ** -np.arange(6, 13.5, 0.5):
        if np.abs(by_scipy(attack, start, rtol) - exact).max() <= error:
            break
    peer = best_time(lambda: by_scipy(attack, start, rtol), 3)
    links = np.count_nonzero(attack)
    times = map(seconds, (built - began, first, (built - began + first) / links, again, peer))
    return species, links, *times, f"{peer / again:.2g}", f"{error:.0e}"


if __name__ == "__main__":
    trophic.simulate("rosenzweig-macarthur", 1)
    header = "species|links|build|first run|both, per link|later runs|SciPy|SciPy / ours|error"
    sizes = ((10, 4), (100, 4), (300, 4), (100, 12), (300, 12), (300, 36))
    print_table(header.split("|"), (measure(*size) for size in sizes))
