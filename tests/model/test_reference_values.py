"""Stationary values from an independent, literal implementation (PCG64, libm's pow).

Its protocol: n 2500, mu 0.001, 50,000 MCS of burn-in, 400 snapshots 400 MCS apart.
"""

import numpy as np
import pytest

from yardsale_mesa import YardSaleModel

# risk, f, lam, Gini, active fraction
REFERENCE = [
    (0.1, 0, 0, 0.7096, 1.000),
    (0.1, 0, 0.2, 0.7410, 1.000),
    (0.1, 0, 0.6, 0.8528, 1.000),
    (0.1, 0, 0.8, 0.9393, 1.000),
    (0.1, 0.1, 0, 0.4210, 1.000),
    (0.1, 0.1, 0.2, 0.4290, 1.000),
    (0.1, 0.1, 0.6, 0.4456, 1.000),
    (0.1, 0.1, 0.8, 0.4545, 1.000),
    (0.1, 0.2, 0, 0.2964, 1.000),
    (0.1, 0.2, 0.2, 0.2981, 1.000),
    (0.1, 0.2, 0.6, 0.3021, 1.000),
    (0.1, 0.2, 0.8, 0.3039, 1.000),
    (0.1, 0.5, 0, 0.1831, 1.000),
    (0.1, 0.5, 0.2, 0.1832, 1.000),
    (0.1, 0.5, 0.6, 0.1840, 1.000),
    (0.1, 0.5, 0.8, 0.1844, 1.000),
    ("grid", 0, 0, 0.9251, 1.000),
    ("grid", 0, 0.2, 0.9110, 1.000),
    ("grid", 0, 0.6, 0.9145, 1.000),
    ("grid", 0, 0.8, 0.9361, 0.985),
    ("grid", 0.1, 0, 0.9092, 1.000),
    ("grid", 0.1, 0.2, 0.8972, 1.000),
    ("grid", 0.1, 0.6, 0.8704, 1.000),
    ("grid", 0.1, 0.8, 0.8741, 0.988),
    ("grid", 0.2, 0, 0.8146, 1.000),
    ("grid", 0.2, 0.2, 0.8061, 1.000),
    ("grid", 0.2, 0.6, 0.7865, 1.000),
    ("grid", 0.2, 0.8, 0.7827, 0.993),
    ("grid", 0.5, 0, 0.4696, 1.000),
    ("grid", 0.5, 0.2, 0.4709, 1.000),
    ("grid", 0.5, 0.6, 0.4720, 1.000),
    ("grid", 0.5, 0.8, 0.4733, 1.000),
    (0.1, 0.1, 1, 0.4634, 1.000),
    (0.1, 0.5, 1, 0.1846, 1.000),
    ("grid", 0, 0.4, 0.9049, 1.000),
]


def stationary(risk, f, lam, burn_in, snapshots):
    model = YardSaleModel(f=f, lam=lam, risk=risk, rng=1)
    model.advance(burn_in)
    rows = []
    for _ in range(snapshots):
        model.advance(400)
        rows.append((model.gini, model.active.mean()))
    return np.mean(rows, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "f", "lam", "gini", "active"), REFERENCE)
def test_every_reference_value(risk, f, lam, gini, active, record_property):
    measured = stationary(risk, f, lam, 50_000, 400)
    record_property("gini_difference", float(measured[0] - gini))
    assert measured == pytest.approx((gini, active), abs=0.003)


@pytest.mark.parametrize(("risk", "f", "lam", "gini", "active"), REFERENCE[1::4])
def test_a_spread_of_reference_values_shortened(risk, f, lam, gini, active):
    assert stationary(risk, f, lam, 20_000, 80) == pytest.approx((gini, active), abs=0.003)
