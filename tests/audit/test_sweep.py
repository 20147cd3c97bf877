import pytest

from audit.judges.sweep import MEASURES
from tests.audit.spoiling import answered, unnoticed

pytestmark = pytest.mark.slow

SPOILERS = {
    "measure": str.upper,
    "varied": lambda names: [*names, "X"],
    "rows.status": ["ok", "unsettled"],
    "rows.regime": ["steady", "cycling", "irregular"],
    "rows.persists": lambda names: f"{names}, X",
    "rows.variable": str.lower,
    "rows.lyapunov": lambda exponent: exponent * 1.25 + 0.01,
}
# For each measure, a seed at which it has numbers to spoil.
SEEDS = dict(zip(MEASURES, (0, 16, 2, 3, 4, 5, 6, 7, 8, 9, 10, 56, 12, 13, 44), strict=True))


@pytest.mark.parametrize("measure", MEASURES)
def test_a_right_answer_passes_and_every_spoilt_key_is_noticed(measure):
    case, answer = answered("sweep", SEEDS[measure])
    assert (answer["measure"], answer["status"]) == (measure, "computed")
    missed, tried = unnoticed([(case, answer)], {}, SPOILERS)
    assert missed == set()
    measured = {key.removeprefix("rows.") for key in tried if key.startswith("rows.")}
    assert measured - {"status", "regime", *answer["varied"]}
