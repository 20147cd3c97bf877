import pytest

import trophic
from trophic.ensembles.sweep import measures
from trophic.ensembles.sweep import sweep as sweep_module


def test_deep_cycles_are_neither_extinction_nor_chaos():
    vary = {"K": [34, 68], "m": [0.1, 0.3]}
    found = trophic.sweep("rosenzweig-macarthur", vary, measure="regime").to_frame()
    assert set(zip(found.persists, found.regime, strict=True)) == {("N, P", "cycling")}


@pytest.mark.slow
def test_a_step_that_overflows_does_not_lose_a_rare_invader():
    model = trophic.parse("N' = N*(1 - N - P/2); P' = P*(1 - P - b*N); b = 1; P(0) = 1e-200")
    found = trophic.sweep(model, {"b": [0.99, 0.5]}, until=64000).to_frame()
    assert list(found.P) == pytest.approx([(1 - b) / (1 - b / 2) for b in (0.99, 0.5)], rel=1e-6)


def test_a_planted_error_of_the_lanes_is_reported(monkeypatch):
    measure = measures._measure_group

    def faulty(job, points, stop, again):
        table = measure(job, points, stop, again)
        table[:, measures.VALUES :] *= 1 if again else 1.01
        return table

    monkeypatch.setattr(measures, "_measure_group", faulty)
    result = trophic.sweep("rosenzweig-macarthur", {"K": [4, 5]}, until=20)
    assert result.status == "incomplete"
    assert any("disagrees with the sweep" in note for note in result.notes)


def test_chunks_saved_by_other_code_are_not_resumed(tmp_path, monkeypatch):
    def folders():
        trophic.sweep("rosenzweig-macarthur", {"K": [4, 5]}, until=5, checkpoint=tmp_path)
        return len(list(tmp_path.iterdir()))

    assert (folders(), folders()) == (1, 1)
    monkeypatch.setattr(sweep_module, "source_digest", lambda *_: "other code")
    assert folders() == 2
