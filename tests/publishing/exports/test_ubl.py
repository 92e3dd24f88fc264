import os
import re
from pathlib import Path

import pytest
from lxml import etree

from cpfr_batch.core.errors import InputError
from cpfr_batch.publishing.exports import ubl
from tests.publishing.exports.chain import heading, quantities

SERIES = {("036000291452", "S1"): [3, 0], ("<Café & co>", "S1"): [1, None], ("A", 'S"&2'): [4, 5]}


def documents(series=SERIES, ids=None, **options):
    written = ubl.documents(quantities(series, **options), heading(**ids or {}))
    return [etree.fromstring(b"".join(chunks)) for _, chunks in written]


def names(element):
    return " ".join(etree.QName(child).localname for child in element)


@pytest.mark.skipif("UBL_SCHEMAS" not in os.environ, reason="UBL_SCHEMAS names UBL 2.2's xsd/")
def test_the_documents_are_valid_by_the_schema():
    path = Path(os.environ["UBL_SCHEMAS"], "maindoc", "UBL-Forecast-2.2.xsd")
    schema = etree.XMLSchema(etree.parse(path))
    others = documents({("A", "all"): [1]}, {"item_code": "seller"}, are_orders=True)
    for document in documents() + others:
        schema.assertValid(document)


def test_elements_are_in_the_schemas_order():
    document = documents()[0]
    assert names(document) == (
        "UBLVersionID ID IssueDate IssueTime ForecastPurposeCode ForecastPeriod SenderParty "
        "ReceiverParty BuyerCustomerParty ForecastLine ForecastLine"
    )
    assert names(document[-1]) == "ID ForecastTypeCode ForecastPeriod SalesItem"
    assert [names(part) for part in document[-1][2:]] == ["StartDate EndDate", "Quantity Item"]


def test_each_store_has_a_document_with_its_own_id():
    stores = [d.find("{*}BuyerCustomerParty//{*}ID") for d in documents()]
    assert [(s.text, s.get("schemeName")) for s in stores] == [('S"&2', "store"), ("S1", "store")]
    assert [d.findtext("{*}ID") for d in documents()] == ["abcdef01-42-1", "abcdef01-42-2"]


def test_zeros_are_written_and_unknowns_are_not():
    document = documents(are_orders=True)[1]
    assert document.findtext("{*}ForecastPurposeCode") == "ORDER_FORECAST"
    assert [
        (item.findtext(".//{*}ID"), names(item[1]), item[0].text)
        for item in document.iter("{*}SalesItem")
    ] == [
        ("036000291452", "StandardItemIdentification", "3"),
        ("036000291452", "StandardItemIdentification", "0"),
        ("<Café & co>", "BuyersItemIdentification", "1"),
    ]


def test_a_run_with_no_stores_names_none():
    assert "BuyerCustomerParty" not in names(documents({("A", "all"): [1]})[0])


def test_file_names_are_safe_and_differ_on_a_disk_that_ignores_case():
    stores = ["a", "A", "../a", "a/b", "a_b", "CON", "é", "è", ".", "x" * 300, "x" * 301]
    files = [ubl.file_name(store) for store in stores]
    assert len({file.casefold() for file in files}) == len(stores)
    assert all(re.fullmatch(ubl.FILE_NAME, file) for file in files)


@pytest.mark.parametrize("code", ["A\x00", "A\tB", "A "])
def test_a_code_that_xml_would_change_is_refused(code):
    with pytest.raises(InputError, match="UBL cannot carry the sku"):
        ubl.check(quantities({(code, "S1"): [1]}))
