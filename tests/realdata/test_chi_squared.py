import pytest
from scipy import stats

from simstudy.realdata.chi_squared import upper_tail, with_upper_tail


@pytest.mark.parametrize("df", [1, 2, 3, 12, 99, 2_000_002])
def test_the_tail_and_its_inverse_are_scipys(df):
    for chance in (1e-200, 1e-9, 0.025, 0.4, 0.975, 0.9999):
        x = stats.chi2.isf(chance, df)
        assert upper_tail(x, df) == pytest.approx(chance, rel=1e-7, abs=0)
        assert with_upper_tail(chance, df) == pytest.approx(x, rel=1e-7, abs=0)
    assert (upper_tail(0, df), upper_tail(1e-30, df), upper_tail(1e12, df)) == pytest.approx(
        (1, 1, 0)
    )
