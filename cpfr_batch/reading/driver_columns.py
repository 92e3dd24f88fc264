"""Deciding which further columns of the sales and the plan are drivers."""

from __future__ import annotations

import re

from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.core.findings import Caution, Finding
from cpfr_batch.core.grid import KEY
from cpfr_batch.reading.formats.advice import is_about_stock
from cpfr_batch.reading.formats.table import Table
from cpfr_batch.reading.tables.scoping import REMARKS
from cpfr_batch.reading.tables.text_drivers import comes_and_goes

# The names of columns that tell of promotions, and that should not go unused in silence.
_ABOUT_PROMOTIONS = "promo|deal|offer|mechanic|campaign|display|placement|feature|aktion"


def settle_drivers(sales: Table, plan: Table | None) -> list[str]:
    """Set both tables' `texts` to the text drivers, and return the further drivers of numbers."""
    if plan is None:
        return []
    shared = [name for name in sales.further if name in plan.further and not is_about_stock(name)]
    words = [name for name in shared if plan.holds_text(name) or sales.holds_text(name)]
    sales.texts = [name for name in words if name not in REMARKS.split()]
    sales.texts = plan.texts = [name for name in sales.texts if comes_and_goes(sales, name)]
    numbers = (name for name in shared if name in sales.extras and name in plan.extras)
    return [name for name in numbers if name not in words]


def unused_drivers(
    sales: Table, plan: Table | None, drivers: list[str], attributes: list[str]
) -> list[str]:
    """Return a warning for each column that looks like a driver, and is none."""
    if plan is None:
        return []
    known = {*KEY, "until", "issued", "open", *drivers, *attributes}
    of_promotions = {n for n in (*plan.further, *sales.further) if re.search(_ABOUT_PROMOTIONS, n)}
    planned, warnings = {*plan.columns, *plan.further}, []
    for name in sorted(({*plan.columns, *plan.extras} | of_promotions) - known):
        if name not in planned:
            warnings.append(f'sales: "{name}" is not used, as the plan lacks it.')
            continue
        why = "it never comes and goes in a series' sales" if name in sales.further else None
        why = "stock is no driver" if is_about_stock(name) else why or "the sales lack it"
        warnings.append(f'plan: "{name}" is not used, as {why}.')
    return warnings


def unmarked_promotions(drivers: list[str], named: list[str]) -> list[Finding]:
    """Warn of a driver that sounds like promotion, and that nothing would count as such."""
    return [
        Caution(
            f"The effect of {name} counts as baseline, since there is no promo. If it is a "
            f'promotion, set promotion_drivers = ["{name}"].'
        )
        for name in drivers
        if "promo" not in drivers and name not in named and re.search(_ABOUT_PROMOTIONS, name)
    ]


def check_promotion_drivers(named: list[str], drivers: list[str], in_sales: list[str]) -> None:
    """Raise InputError if the setting `promotion_drivers` names a column that the sales lack.

    One that only the plan lacks is allowed, as a night may have no plan.
    """
    for name in named:
        if name not in (*drivers, *in_sales):
            raise InputError(
                f'promotion_drivers names "{name}", which is no driver. {nearest(name, drivers)}'
            )
