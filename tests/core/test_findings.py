import numpy as np
import polars as pl

from cpfr_batch.core.findings import (
    Caution,
    Correction,
    corrections,
    rejected_rows,
    rejection,
    warnings,
)


def faulty(*rows):
    return pl.DataFrame(rows, schema=["file", "row", "fault"], orient="row")


def test_corrections_are_summed_by_name_in_order_without_the_zeros():
    findings = [Correction("b", 2), Caution("Look."), Correction("c", 0), Correction("a", 1)]
    counts = corrections([*findings, Correction("b", np.int64(3))])
    assert list(counts.items()) == [("a", 1), ("b", 5)]
    assert type(counts["b"]) is int


def test_each_warning_is_given_once_in_the_order_found():
    assert warnings([Caution("B."), Correction("a", 1), Caution("A."), Caution("B.")]) == [
        "B.",
        "A.",
    ]


def test_a_rejected_row_is_listed_once_for_each_reason_in_the_order_of_the_files():
    late = faulty(("s.csv", 10, "no date"))
    findings = [
        rejection("sales", late),
        rejection("sales", late),
        rejection("sales", late, pl.lit("no sku")),
        rejection("sales", faulty(("s.csv", 9, "no date"))),
        rejection("plan", faulty(("z.csv", 20, "no date"))),
    ]
    assert rejected_rows(findings).rows() == [
        ("z.csv", 20, "no date", "plan"),
        ("s.csv", 9, "no date", "sales"),
        ("s.csv", 10, "no date", "sales"),
        ("s.csv", 10, "no sku", "sales"),
    ]


def test_with_no_rejections_the_table_keeps_its_columns():
    rows = rejected_rows([Caution("Look.")])
    assert (rows.height, rows.columns) == (0, ["file", "row", "reason", "table"])
