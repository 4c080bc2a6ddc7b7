import math

from pricing_core.numerics import compiling_notice


def test_kernels_compiled_together_get_one_notice_and_a_later_solver_gets_its_own(caplog, monkeypatch):
    monkeypatch.setattr(compiling_notice, "_last_ended", -math.inf)
    for seconds_since_the_last, notices in ((0, 1), (1, 1), (60, 2)):
        compiling_notice._last_ended -= seconds_since_the_last
        with compiling_notice.saying_so():
            assert [record.levelname for record in caplog.records] == ["WARNING"] * notices
