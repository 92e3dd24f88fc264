"""The ordering terms: their columns and headers, and the values that they may have."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from cpfr_batch.core.weekdays import WEEKDAYS_RULE, weekdays_in
from cpfr_batch.reading.formats.measures import TIMES
from cpfr_batch.reading.formats.schema import Column
from cpfr_batch.reading.rows.columns import CASE_PACK
from cpfr_batch.reading.rows.requirements import require

# Other headers for these times. Each is followed by a unit, as in "leadtimeindays".
_TIMES = {
    "lead_time": "lead leadtimein lieferzeit delai plazo prazo levertijd | supplierleadtime "
    "vendorleadtime purchaseleadtime deliveryleadtime planneddeliverytime deliverytime",
    "review": "reviewperiod reviewperiodin | ordercycle orderinterval reordercycle",
    "shelf_life": "shelflifein haltbarkeit | totalshelflife",
}
_UNITS = "days", "weeks", "months"


def _with_unit(words: str, unit: str) -> str:
    return " ".join(word if word == "|" else word + unit for word in words.split())


def _amount(synonyms: str) -> Column:
    return Column("number", synonyms, is_amount=True, is_strict=True, refuses=TIMES)


TERMS = {
    "lead_time": Column("number", is_vital=True),
    "review_period": Column("number", is_vital=True),
    **{
        f"{name}_{unit}": Column(
            "number", _with_unit(words, unit), is_vital=True, is_strict=name == "shelf_life"
        )
        for name, words in _TIMES.items()
        for unit in _UNITS
    },
    "order_days": Column("text", "orderday orderweekdays orderingdays bestelltage"),
    "delivery_days": Column("text", "deliveryday deliveryweekdays receivingdays liefertage"),
    "case_pack": replace(
        CASE_PACK,
        synonyms=f"{CASE_PACK.synonyms} | ordermultiple orderqtymultiple multiplequantity "
        "qtymultiple casequantity qtypercase casepackqty roundingvalue",
    ),
    "min_order": Column(
        "number",
        "moq minimumorder minorderqty | minimumorderqty minimumorderquantity minorderquantity "
        "minimumlotsize mindestbestellmenge",
        is_amount=True,
    ),
    "min_stock": _amount(
        "minimumstock minstocklevel minimumstocklevel minstockqty mininventory minimuminventory "
        "mindestbestand | presentationstock displaystock displayminimum minimumdisplay "
        "| safetystock safetystockqty safetystockquantity safetystocklevel sicherheitsbestand"
    ),
    "max_stock": _amount(
        "maximumstock maxstocklevel maximumstocklevel maxstockqty maxinventory maximuminventory "
        "hochstbestand maximalbestand | shelfcapacity"
    ),
    "max_cover_days": Column(
        "number",
        "maximumcoverdays maxdayscover maxdaysofcover maximumdaysofcover maxdaysofsupply "
        "maximumdaysofsupply maxdayssupply",
        is_strict=True,
    ),
    "delisted": Column(
        "flag",
        "isdelisted discontinued isdiscontinued discontinuedflag | obsolete donotreorder "
        "purchasingblocked | disabled inactive isinactive",
    ),
    "active": Column("flag", "isactive"),
    "status": Column("text", "itemstatus productstatus lifecyclestatus", is_dispensable=True),
    "service_level": Column("number", "targetservicelevel cycleservicelevel", is_share=True),
    "fill_rate": Column("number", "targetfillrate fillratetarget", is_share=True, is_strict=True),
    "holding_cost": Column("number", "unitholdingcost carryingcost"),
    "shortage_cost": Column("number", "stockoutcost lostsalecost"),
    "waste_cost": Column("number", "wastagecost spoilagecost", is_strict=True),
}
# A shelf life with no unit is in days. The lead time is not, as it has always been in periods.
TERMS["shelf_life_days"] = replace(
    TERMS["shelf_life_days"], synonyms=f"{TERMS['shelf_life_days'].synonyms} | shelflife"
)

# The targets that a row can state, and whether it gives each. Prices are a target of last resort.
TARGETS = {
    "service_level": pl.col("service_level").is_not_null(),
    "fill_rate": pl.col("fill_rate").is_not_null(),
    "costs": pl.all_horizontal(pl.col("holding_cost", "shortage_cost").is_not_null()),
}
HAS_TARGET = pl.any_horizontal(TARGETS.values())
HAS_MARGINS = pl.all_horizontal(pl.col("price", "wholesale", "cost").is_not_null())
WEEKDAY_TERMS = "order_days", "delivery_days"


def check_terms(rows: pl.DataFrame) -> None:
    """Refuse impossible terms, and a row that sets its target in more than one way.

    The rows must have every column of TERMS. Lead times and review periods are checked with the
    order calendars.
    """
    for column in ("service_level", "fill_rate"):
        is_share = pl.col(column).is_between(0, 1, "none")
        require(rows, column, is_share, "between 0 and 1, such as 0.95")
    for column in ("case_pack", "holding_cost"):
        require(rows, column, pl.col(column) > 0, "above 0")
    for column in ("min_order", "min_stock", "max_stock", "shortage_cost", "waste_cost"):
        require(rows, column, pl.col(column) >= 0, "0 or more")
    for column in ("shelf_life_days", "max_cover_days"):
        is_whole = (pl.col(column) >= 1) & (pl.col(column) % 1 == 0)
        require(rows, column, is_whole, "a whole number of days from 1, or empty for no limit")
    for column in WEEKDAY_TERMS:
        unknown = [text for text in rows[column].drop_nulls().unique() if not weekdays_in(text)]
        require(rows, column, ~pl.col(column).is_in(unknown), WEEKDAYS_RULE)
    name = "the number of targets"
    single = "1: a service level, a fill rate, or holding and shortage costs"
    counted = rows.with_columns(pl.sum_horizontal(TARGETS.values()).alias(name))
    require(counted, name, pl.col(name) <= 1, single)
