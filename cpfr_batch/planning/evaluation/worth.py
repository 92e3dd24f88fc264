"""What collaborative forecasting does to accuracy and profit.

The model is from Galbreth, Kurtuluş and Shor (2015), "How collaborative forecasting can reduce
forecast accuracy". Each party buys a demand signal of accuracy A = 1 / variance at a cost of κA^q.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.errors import InputError


@dataclass(frozen=True)
class Worth:
    """Each field has the arguments' broadcast shape.

    Attributes:
        accuracy_alone: The retailer's best accuracy without collaboration (Lemma 1).
        joint: Whether both invest alike. Otherwise investment is targeted at one (Lemma 2).
        retailer_accuracy: When collaborating. If targeted, the retailer is taken as the investor.
        less_accurate: Whether the pooled accuracy is below the one alone (Proposition 1).
        order_alone: The expected order at the retailer's fractile.
        order_together: The expected order at the chain's.
        chain_profit_alone: With the supplier making exactly what the retailer orders.
    """

    accuracy_alone: Floats
    joint: Bools
    retailer_accuracy: Floats
    supplier_accuracy: Floats
    pooled_accuracy: Floats
    less_accurate: Bools
    order_alone: Floats
    order_together: Floats
    retailer_profit_alone: Floats
    chain_profit_alone: Floats
    chain_profit_together: Floats


def collaboration_worth(
    price: ArrayLike,
    wholesale: ArrayLike,
    cost: ArrayLike,
    *,
    kappa: ArrayLike = 1.0,
    q: ArrayLike = 2.0,
    rho: ArrayLike = 0.3,
    mean: ArrayLike = 100.0,
) -> Worth:
    """Solve the model. `rho` is the correlation of the signals' errors, and `mean` is demand's.

    Raises:
        InputError: Unless 0 < cost ≤ wholesale < price, 0 ≤ rho < 1, and the rest are positive.
    """
    given = (np.asarray(value, float) for value in (price, wholesale, cost, kappa, q, rho, mean))
    r, w, c, k, power, p, mu = np.broadcast_arrays(*given)
    for name, values, sound, rule in [
        ("price", r, r > 0, "above 0"),
        ("wholesale", w, w < r, "below the retail price"),
        ("cost", c, (c > 0) & (c <= w), "above 0, and no more than the wholesale price"),
        ("kappa", k, k > 0, "above 0"),
        ("q", power, power > 0, "above 0"),
        ("rho", p, (p >= 0) & (p < 1), "at least 0 and below 1"),
        ("mean", mu, mu > 0, "above 0"),
    ]:
        if (unsound := values[~(sound & np.isfinite(values))]).size:
            raise InputError(f"{name} is {unsound[0]:g}, and must be {rule}.")
    return _solve(r, w, c, k, power, p, mu)


def _solve(
    r: Floats, w: Floats, c: Floats, kappa: Floats, q: Floats, rho: Floats, mean: Floats
) -> Worth:
    from scipy.special import ndtri  # Here, so that a nightly run does not pay for the import.

    z_alone, z_together = ndtri(1 - w / r), ndtri(1 - c / r)
    loss_alone, loss_together = (
        r * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) for z in (z_alone, z_together)
    )
    exponent, slope = 2 / (1 + 2 * q), 2 * q * kappa
    alone = (loss_alone / slope) ** exponent
    cost_if_joint, cost_if_targeted = 2 ** (1 - q) * (1 + rho) ** q, 1 + rho ** (2 * q)
    joint = cost_if_targeted > cost_if_joint
    least_cost = np.minimum(cost_if_joint, cost_if_targeted)
    pooled = (loss_together / slope / least_cost) ** exponent
    retailer = np.where(joint, pooled * (1 + rho) / 2, pooled)
    supplier = np.where(joint, retailer, rho**2 * pooled)
    order_alone = mean + z_alone / np.sqrt(alone)
    retailer_profit = (r - w) * mean - loss_alone / np.sqrt(alone) - kappa * alone**q
    signals_cost = kappa * (retailer**q + supplier**q)
    return Worth(
        accuracy_alone=alone,
        joint=joint,
        retailer_accuracy=retailer,
        supplier_accuracy=supplier,
        pooled_accuracy=pooled,
        less_accurate=loss_together / loss_alone < least_cost,
        order_alone=order_alone,
        order_together=mean + z_together / np.sqrt(pooled),
        retailer_profit_alone=retailer_profit,
        chain_profit_alone=retailer_profit + (w - c) * order_alone,
        chain_profit_together=(r - c) * mean - loss_together / np.sqrt(pooled) - signals_cost,
    )
