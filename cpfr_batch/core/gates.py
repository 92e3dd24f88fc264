"""The gates by name, and the record of one that has failed."""

from __future__ import annotations

from dataclasses import dataclass

# docs/operations.md says what each looks for.
SALES_GATES = (
    *("late_sales", "rejected_sales", "thin_sales", "missing_sales", "doubled_sales"),
    *("lost_series", "restated_sales", "forecast_jump"),
)
STOCK_GATES = (
    *("lost_stock", "rejected_stock", "old_stock", "later_stock", "same_stock", "zero_stock"),
    *("stock_unit", "unexplained_stock", "rejected_receipts", "lost_receipts"),
)
GATES = *SALES_GATES, *STOCK_GATES


@dataclass(frozen=True)
class Doubt:
    """A gate's reason to think that a feed is broken.

    Attributes:
        gate: One of the GATES.
        message: What was found, in whole sentences.
        series: How many series it rests on. With too few, it only warns. None means that it holds
            back a run of any size.
        size: How large the fault is, if the gate judges tonight's feed alone. Once it is accepted,
            a fault of that size is normal. None if the gate compares with the last good night,
            which an accepted night becomes.
    """

    gate: str
    message: str
    series: int | None = None
    size: float | None = None

    def __str__(self) -> str:
        return f"[{self.gate}] {self.message}"
