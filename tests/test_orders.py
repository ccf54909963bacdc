import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nkge_verify.core.recorder import Recorder
from nkge_verify.measure import orders
from nkge_verify.measure.orders import record_order
from nkge_verify.oracles import symbolic

STEPS = [0.4, 0.2, 0.1, 0.05]


@given(st.floats(0.5, 6), st.lists(st.floats(1.2, 3), min_size=3, max_size=3))
def test_any_order_at_any_ratios(order, ratios):
    steps = 1 / np.cumprod([1, *ratios])
    errors = 3 * steps**order
    for data in (errors, -np.diff(errors)):
        assert orders.estimate(steps, data).within(order, 1e-6)


@pytest.mark.parametrize(
    ("errors", "state"),
    [
        ([1e-10, 1e-12, 1e-14, 1e-16], "round-off floor"),
        ([1, 0.25, 0, 0], "round-off floor"),
        ([1, 2, 0.5, 0.125], "non-monotone"),
        ([1, 1, 1, 1], "non-monotone"),
        ([1, 0.9, 0.6, 0.15], "pre-asymptotic"),
        ([1, math.nan, 1 / 16, 1 / 64], "no data"),
    ],
)
def test_doubtful_data_never_passes(errors, state):
    record = Recorder()
    record_order(record, "order", STEPS, errors, 2)
    assert (record.rows[0]["status"], record.rows[0]["cause"]) == ("fail", state)


def test_two_levels_are_no_evidence():
    assert orders.estimate([2, 1], [4, 1]).state == "no data"
    assert math.isnan(orders.fit_exponent([2, 1], [4, 1]))


@pytest.mark.parametrize(("order", "status"), [(1.85, "fail"), (2.05, "pass"), (2.15, "fail")])
def test_band_is_two_sided(order, status):
    record = Recorder()
    record_order(record, "order", STEPS, np.power(STEPS, order), 2)
    assert record.rows[0]["status"] == status


def test_richardson_reaches_any_step():
    values = [np.array([1 + 2 * h**2 - h**4]) for h in (0.3, 0.2, 0.07)]
    assert orders.richardson([0.3, 0.2, 0.07], values, 2, to=0.01) == pytest.approx(1.00019999)
    assert (orders.convergence_index(2, True), orders.convergence_index(2, False)) == (2.5, 6)


def test_derived_terms_are_the_textbook_ones():
    j = symbolic.J
    assert symbolic.space_term() == j[6] / 240
    assert symbolic.time_terms(2, False) == (j[4] / 12, j[2] / 2, 0)
    assert symbolic.start_term(False) == j[3] / 6


def test_checks_of_the_oracles_can_fail(monkeypatch):
    """They involve no solver, so no seeded fault reaches them."""
    from nkge_verify.checks import test_energy, test_oracles
    from nkge_verify.oracles import exact, ode

    wrong = dataclasses.replace(exact.WAVES["cn"](1), omega=1.5)
    monkeypatch.setitem(exact.WAVES, "cn", lambda dims: wrong)
    monkeypatch.setattr(ode, "spectral_laplacian", lambda u, box: 0 * u)
    for check in [
        lambda record: test_oracles.test_exact_solutions_satisfy_the_equation("cn", 1, record),
        test_oracles.test_ode_oracle_follows_an_exact_wave,
        lambda record: test_energy.test_continuous_energy_is_signed(1, record),
    ]:
        check(record := Recorder())
        assert "fail" in [row["status"] for row in record.rows]
