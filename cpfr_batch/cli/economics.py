"""`cpfr economics`: show what collaborating is worth."""

from __future__ import annotations

import argparse

from cpfr_batch.cli.terminal import say, show_table
from cpfr_batch.economics import collaboration_worth


def main(arguments: argparse.Namespace) -> None:
    """Print accuracy, orders and profit for the retailer alone and with collaboration."""
    prices = arguments.price, arguments.wholesale, arguments.cost
    model = {name: getattr(arguments, name) for name in ("kappa", "q", "rho", "mean")}
    worth = collaboration_worth(*prices, **model)
    if arguments.plot:
        from cpfr_batch.publishing.figures import draw_accuracy_map

        draw_accuracy_map(*prices, arguments.q, arguments.rho, arguments.plot)
    price, wholesale, cost = prices
    rows = [
        ("Retailer's accuracy", worth.accuracy_alone, worth.retailer_accuracy),
        ("Supplier's accuracy", None, worth.supplier_accuracy),
        ("Pooled accuracy", None, worth.pooled_accuracy),
        ("Critical fractile", 1 - wholesale / price, 1 - cost / price),
        ("Expected order", worth.order_alone, worth.order_together),
        ("Chain's expected profit", worth.chain_profit_alone, worth.chain_profit_together),
    ]
    show_table(
        "With " + ", ".join(f"{name} = {value:g}" for name, value in model.items()),
        ["", "Retailer alone", "Collaborating"],
        [(name, *(None if v is None else f"{v:,.4f}" for v in values)) for name, *values in rows],
    )
    regime = "joint: both invest alike" if worth.joint else "targeted: one side does most of it"
    gain = worth.chain_profit_together - worth.chain_profit_alone
    say(f"\nInvestment is {regime}.")
    say(
        f"Collaborating {'lowers' if worth.less_accurate else 'raises'} accuracy, from "
        f"{worth.accuracy_alone:.4f} to {worth.pooled_accuracy:.4f}, and "
        f"{'raises' if gain >= 0 else 'lowers'} the chain's expected profit by {abs(gain):,.4f}."
    )
    if arguments.mean < 3 / min(worth.accuracy_alone, worth.pooled_accuracy) ** 0.5:
        say(
            "Warning: the mean is so low that the model's normal demand is often negative.",
            "yellow",
        )
