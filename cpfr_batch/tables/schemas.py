"""The columns of each input table."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["code", "text", "date", "number", "flag"]

SERIES = ["sku", "store"]
KEY = [*SERIES, "date"]
# The store of every series when the sales name none.
ONLY_STORE = "all"
KNOWN_DRIVERS = ("price", "promo")


@dataclass(frozen=True)
class Schema:
    """A table's columns.

    Attributes:
        required: Columns that the table must have, with a value in every row.
        optional: Columns that it may have.
        keys: Optional columns that need a value in every row if the table has them.
        keeps_names: Whether further columns go by their headers as written.
    """

    name: str
    required: dict[str, Kind]
    optional: dict[str, Kind] = field(default_factory=dict)
    keys: tuple[str, ...] = ("store", "issued")
    keeps_names: bool = False

    @property
    def columns(self) -> dict[str, Kind]:
        return self.required | self.optional


SALES = Schema(
    "sales",
    {"sku": "code", "date": "date", "units": "number"},
    {"store": "code", "in_stock": "flag", "price": "number", "promo": "number"},
)
PARTNER = Schema(
    "partner",
    {"sku": "code", "date": "date", "units": "number"},
    {"store": "code", "issued": "date"},
)
CALENDAR = Schema("calendar", {"label": "code", "date": "date"})
MAPPING = Schema("mapping", {"partner_sku": "code", "sku": "code"}, {"case_pack": "number"})
OVERRIDES = Schema(
    "overrides",
    {"sku": "code", "date": "date"},
    {
        "store": "code",
        "units": "number",
        "action": "text",
        "reason": "text",
        "author": "text",
        "issued": "date",
        "id": "text",
        "impact": "number",
    },
)
INVENTORY = Schema(
    "inventory",
    {"sku": "code", "on_hand": "number", "lead_time": "number"},
    {
        "store": "code",
        "issued": "date",
        "review_period": "number",
        "case_pack": "number",
        "min_order": "number",
        "delisted": "flag",
        "service_level": "number",
        "holding_cost": "number",
        "shortage_cost": "number",
        "price": "number",
        "wholesale": "number",
        "cost": "number",
    },
)
RECEIPTS = Schema("receipts", PARTNER.required, PARTNER.optional)
PRICES = Schema(
    "prices",
    {"sku": "code", "price": "number", "wholesale": "number", "cost": "number"},
    {"store": "code"},
)
PLAN = Schema(
    "plan",
    {"sku": "code", "date": "date"},
    {"store": "code", "issued": "date", "price": "number", "promo": "number"},
)
