"""The columns that several input tables have."""

from __future__ import annotations

from dataclasses import replace

from cpfr_batch.formats.schema import Column, coded

SKU = Column(
    "code",
    coded("sku item product article material part upc ean gtin unique series artikel"),
    names_row=True,
)
STORE = Column(
    "code",
    coded("store location loc shop site branch outlet warehouse dc plant filiale"),
    is_key=True,
    names_row=True,
)
# In a table whose rows may be for any scope, a blank code means all.
ANY_SERIES = {"sku": SKU, "store": replace(STORE, is_key=False)}
ISSUED = Column("date", "issuedate issuedon issuedat dateissued snapshotdate asof", is_key=True)
UNITS = Column(
    "number",
    "y qty quantity sales demand volume target value sold unitssold unitsales "
    "salesunits salesqty qtysold quantitysold salesquantity weeklysales menge "
    "forecast forecastqty forecastunits fcst yhat override overrideunits newunits",
    is_amount=True,
)
UNTIL = Column("date", "to todate untildate through thru validto", bounds="last")
PRICE = Column("number", "unitprice sellprice sellingprice retailprice salesprice")
PROMO = Column("number", "promotion onpromotion onpromo promoflag ispromo", takes_flags=True)
OPEN = Column("flag", "isopen storeopen")
WHOLESALE = Column("number", "wholesaleprice")
CASE_PACK = Column("number", "packsize casesize unitspercase caseqty")

# The store of every series when the sales name none.
ONLY_STORE = "all"
KNOWN_DRIVERS = {"price": PRICE, "promo": PROMO}
# Columns that a run gives to rows on their way, and so no driver's names.
RESERVED = ("series", "period", "batch", "sampled", "store", "units")
