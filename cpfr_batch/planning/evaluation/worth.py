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
    """The model's accuracies, orders and profits, without collaboration and with it.

    Each field has the broadcast shape of the arguments of `collaboration_worth`.

    Attributes:
        accuracy_alone: The retailer's best accuracy without collaboration (Lemma 1).
        joint: Whether both parties invest alike. Otherwise investment is targeted at one (Lemma 2).
        retailer_accuracy: The retailer's accuracy when collaborating. If investment is targeted,
            the retailer is taken as the investor.
        supplier_accuracy: The supplier's accuracy when collaborating.
        pooled_accuracy: The accuracy of their two signals combined.
        less_accurate: Whether the pooled accuracy is below the one alone (Proposition 1).
        order_alone: The expected order at the retailer's fractile.
        order_together: The expected order at the chain's fractile.
        retailer_profit_alone: The retailer's expected profit, after the cost of its signal.
        chain_profit_alone: That plus the profit of a supplier who makes exactly what is ordered.
        chain_profit_together: The chain's expected profit, after the cost of both signals.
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
    """Return the best accuracies, and their orders and profits, with and without collaboration.

    The arguments may be arrays, which are broadcast together.

    Args:
        price: The retail price of a unit.
        wholesale: What the retailer pays the supplier for a unit.
        cost: What a unit costs the supplier.
        kappa: κ in κA^q, the cost of a signal of accuracy A.
        q: The exponent in that cost.
        rho: The correlation of the two signals' errors.
        mean: Mean demand.

    Raises:
        InputError: Unless 0 < cost ≤ wholesale < price, 0 ≤ rho < 1, and the rest are positive.
    """
    given = (np.asarray(value, float) for value in (price, wholesale, cost, kappa, q, rho, mean))
    r, w, c, k, power, p, mu = np.broadcast_arrays(*given)
    for name, values, valid, rule in [
        ("price", r, r > 0, "above 0"),
        ("wholesale", w, w < r, "below the retail price"),
        ("cost", c, (c > 0) & (c <= w), "above 0, and no more than the wholesale price"),
        ("kappa", k, k > 0, "above 0"),
        ("q", power, power > 0, "above 0"),
        ("rho", p, (p >= 0) & (p < 1), "at least 0 and below 1"),
        ("mean", mu, mu > 0, "above 0"),
    ]:
        if (invalid := values[~(valid & np.isfinite(values))]).size:
            raise InputError(f"{name} is {invalid[0]:g}, and must be {rule}.")
    return _solve(r, w, c, k, power, p, mu)


def _solve(
    r: Floats, w: Floats, c: Floats, kappa: Floats, q: Floats, rho: Floats, mean: Floats
) -> Worth:
    """Solve the model in closed form. `r`, `w` and `c` are the price, wholesale price and cost."""
    from scipy.special import ndtri  # Here, so that a nightly run does not pay for the import.

    z_alone, z_together = ndtri(1 - w / r), ndtri(1 - c / r)
    loss_alone, loss_together = (
        r * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) for z in (z_alone, z_together)
    )
    exponent = 2 / (1 + 2 * q)
    slope = 2 * q * kappa
    alone = (loss_alone / slope) ** exponent
    cost_if_joint = 2 ** (1 - q) * (1 + rho) ** q
    cost_if_targeted = 1 + rho ** (2 * q)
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
