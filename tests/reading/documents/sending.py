"""Made-up documents, written as a partner's system would, and what the product reads from them."""

import datetime as dt
from pathlib import Path
from tempfile import mkdtemp

import polars as pl

from cpfr_batch.core.findings import corrections, warnings
from cpfr_batch.core.settings import load_settings
from cpfr_batch.reading.inputs import open_inputs
from tests.support import day, table, week

COLA = "036000291452"


def ymd(date):
    return f"{date:%Y%m%d}"


def interchange(*transactions, control=1, sent=dt.date(2024, 6, 1), usage="P", sender="SHOP"):
    """Each transaction is its kind and its segments."""
    segments = [
        f"ISA*00*{'':10}*00*{'':10}*ZZ*{sender:15}*ZZ*{'MAKER':15}*{sent:%y%m%d}*0800*U*00401*"
        f"{control:09}*0*{usage}*>",
        f"GS*PD*{sender}*MAKER*{ymd(sent)}*0800*{control}*X*004010",
    ]
    for number, (kind, body) in enumerate(transactions, 1):
        body = [*body, f"CTT*{sum(segment.startswith('LIN') for segment in body)}"]
        segments += [f"ST*{kind}*{number:04}", *body, f"SE*{len(body) + 2}*{number:04}"]
    segments += [f"GE*{len(transactions)}*{control}", f"IEA*1*{control:09}"]
    return "".join(f"{segment}~\n" for segment in segments)


def x852(number, *segments, **envelope):
    """The report of a week."""
    period = f"XQ*H*{ymd(week(number))}*{ymd(day(7 * number + 6))}"
    envelope = {"control": number + 1, "sent": week(number + 1)} | envelope
    return interchange(("852", [period, *segments]), **envelope)


def sold(number, by_item, store="1", **envelope):
    lines = [s for item, n in by_item.items() for s in (f"LIN**IN*{item}", f"ZA*QS*{n}*EA")]
    return x852(number, f"N1*RL**92*{store}", *lines, **envelope)


def bucket(number, units, kind="X"):
    return f"FST*{units}*D*{kind}*{ymd(week(number))}*{ymd(day(7 * number + 6))}"


def x830(*segments, issued=0, purpose="00", reference="F1", of="MN", quantities="A", **envelope):
    date = ymd(week(issued) if isinstance(issued, int) else issued)
    beginning = f"BFR*{purpose}*{reference}**DL*{quantities}***{date}****{of}"
    return interchange(("830", [beginning, *segments]), **envelope)


def foretold(by_item, first, store="1", **options):
    lines = [f"N1*ST**92*{store}"]
    for item, weeks in by_item.items():
        lines += [f"LIN**IN*{item}", "UIT*EA", *map(bucket, range(first, first + 99), weeks)]
    return x830(*lines, **{"issued": first} | options)


def edifact(*messages, control=1, sent=dt.date(2024, 6, 1), test=False):
    segments = [f"UNB+UNOC:3+SHOP:14+MAKER:14+{sent:%y%m%d}:0800+{control}" + "++++++1" * test]
    for number, (kind, body) in enumerate(messages, 1):
        segments += [f"UNH+{number}+{kind}:D:96A:UN", *body, f"UNT+{len(body) + 2}+{number}"]
    return "UNA:+.? '" + "'".join([*segments, f"UNZ+{len(messages)}+{control}", ""])


def slsrpt(date, by_item, store="1", number="S1", function=9, names=None, issued=None):
    body = [f"BGM+73E+{number}+{function}", f"DTM+137:{ymd(issued or date)}:102"]
    body += [f"RFF+ALS:{names}"] * bool(names)
    body += [f"LOC+162+{store}::9", f"DTM+356:{ymd(date)}:102"] * bool(by_item)
    for line, (item, units) in enumerate(by_item.items(), 1):
        body += [f"LIN+{line}++{item}:IN", f"QTY+153:{units}:PCE"]
    return "SLSRPT", body


def ubl(*lines, buyer="", purpose="SALES_FORECAST", prolog=""):
    """Each line is a type, a week and a quantity, of the item A."""
    space = "urn:oasis:names:specification:ubl:schema:xsd:"
    body = "".join(
        f"<a:ForecastLine><b:ForecastTypeCode>{kind}</b:ForecastTypeCode><a:ForecastPeriod>"
        f"<b:StartDate>{week(n)}</b:StartDate><b:EndDate>{day(7 * n + 6)}</b:EndDate>"
        f'</a:ForecastPeriod><a:SalesItem><b:Quantity unitCode="C62">{units}</b:Quantity><a:Item>'
        "<a:BuyersItemIdentification><b:ID>A</b:ID></a:BuyersItemIdentification></a:Item>"
        "</a:SalesItem></a:ForecastLine>\n"
        for kind, n, units in lines
    )
    party = (
        f"<a:Party><a:PartyIdentification><b:ID>{buyer}</b:ID></a:PartyIdentification></a:Party>"
    )
    return (
        f'<?xml version="1.0"?>{prolog}<Forecast xmlns="{space}Forecast-2" '
        f'xmlns:a="{space}CommonAggregateComponents-2" xmlns:b="{space}CommonBasicComponents-2">\n'
        f"<b:ID>F{buyer}</b:ID><b:IssueDate>{week(0)}</b:IssueDate>"
        f"<b:ForecastPurposeCode>{purpose}</b:ForecastPurposeCode>"
        f"<a:BuyerCustomerParty>{party}</a:BuyerCustomerParty>\n{body}</Forecast>"
    )


def folder_of(parent, *documents, ending=".dat"):
    folder = Path(mkdtemp(dir=parent))
    for number, text in enumerate(documents):
        (folder / f"{number:03}{ending}").write_bytes(
            text if type(text) is bytes else text.encode()
        )
    return str(folder)


class Read:
    """The documents as a table. Unless they are the sales, A and B sell in the stores 1 and 2."""

    def __init__(self, parent, name, *documents, as_of=None, sales=None, **options):
        given = {"path": folder_of(parent, *documents), **options}
        if sales is None:
            sales = table({(sku, store): [5] * 4 for sku in "AB" for store in "12"})
        sales.write_parquet(parent / "sales.parquet")
        tables = {"partners": {"shop": given}} if name == "partner" else {name: given}
        settings = load_settings(**{"sales": parent / "sales.parquet"} | tables)
        self.inputs = inputs = open_inputs(settings, Path(mkdtemp(dir=parent)))
        findings = inputs.look_from(as_of) + inputs.findings + inputs.doubts()
        self.table = next(t for t in inputs.tables if t.name.startswith(name))
        self.frame = self.table.collect(self.table.scan())
        assert self.frame["fault"].count() == 0
        self.counts, self.warnings = corrections(findings), " ".join(warnings(findings))

    def rows(self, *columns):
        return self.frame.select(columns).sort(pl.all()).rows()
