"""What a reader is told about a table's columns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

Kind = Literal["code", "text", "date", "number", "flag"]


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        synonyms: Other headers that mean it, in lower case and without spaces or accents. Those
            after a "|" count only if the file has none of those before it.
        is_key: Whether every row needs a value, if the table has the column at all.
        names_row: Whether it says what a row is about, so that "Total" in it marks a sum.
        takes_flags: Whether yes and no count as 1 and 0.
        is_amount: Whether a percentage makes no sense in it. Such a column counts goods.
        is_share: Whether it is a fraction, which a header may give in percent.
        is_vital: Whether a row is unusable if this cell cannot be read, though it may be empty.
        blank: What an empty cell stands for, if that is a code of its own.
        bounds: Which end of a span its dates give, if any. As the last, a month or a week is its
            last day. The years by which systems say "always" and "never" are allowed.
    """

    kind: Kind
    synonyms: str = ""
    is_key: bool = False
    names_row: bool = False
    takes_flags: bool = False
    is_amount: bool = False
    is_share: bool = False
    is_vital: bool = False
    blank: str | None = None
    bounds: Literal["first", "last"] | None = None

    @cached_property
    def ranks(self) -> list[set[str]]:
        return [set(words.split()) for words in self.synonyms.split("|")]


@dataclass(frozen=True)
class Schema:
    """A table's columns.

    Attributes:
        required: Columns that the table must have, with a value in every row.
        optional: Columns that it may have.
        wide_cells: What the cells hold, if the table may come with one column for each date.
        reserved: Names that a further column must not take.
        keeps_names: Whether further columns go by their headers as written.
        further_text: Whether further columns are text that is used, and not numbers that may be.
        stand_ins: For a required column, an optional one that will do in its place.
        own_sheets: The sheets of a workbook of ours, which are read as one table.
        is_exported: Whether it may be a CSV of ours, where an apostrophe keeps a code from being
            taken for a formula.
        percentages: The column that takes those of the `wide_cells` that end in %. It counts in
            hundredths, so 20 and 20% are the same.
    """

    required: dict[str, Column]
    optional: dict[str, Column] = field(default_factory=dict)
    wide_cells: str | None = None
    reserved: tuple[str, ...] = ()
    keeps_names: bool = False
    further_text: bool = False
    percentages: str | None = None
    stand_ins: dict[str, str] = field(default_factory=dict)
    own_sheets: tuple[str, ...] = ()
    is_exported: bool = False

    @property
    def columns(self) -> dict[str, Column]:
        return self.required | self.optional

    @property
    def row_names(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.names_row]

    @property
    def names_are_optional(self) -> bool:
        """Whether any of the columns that name a row will do, or none."""
        return bool(self.row_names) and not self.required.keys() & self.row_names


def coded(words: str) -> str:
    """Each word as a header, and with the endings that mark a code."""
    endings = ("", "id", "code", "no", "nr", "nbr", "num", "number", "key")
    return " ".join(word + ending for word in words.split() for ending in endings)


NUMBER, TEXT = Column("number"), Column("text")
DATE = Column(
    "date",
    "ds day week month quarter period time timestamp datetime datum yearweek isoweek "
    "yearmonth fiscalweek salesdate saledate orderdate transactiondate invoicedate "
    "weekstart weekstarting weekbeginning weekcommencing weekof periodstart startdate "
    "weekstartdate weekend weekending weekenddate weekendingdate monthend periodend "
    "enddate duedate deliverydate arrivaldate eta forecastdate "
    "| data fecha dato datetimeutc purchasedate businessdate calendardate billingdate postingdate "
    "createdat datevente datedevente datecommande verkaufsdatum belegdatum rechnungsdatum "
    "bestelldatum fechaventa fechadeventa datavenda datadavenda datavendita verkoopdatum "
    "orderpurchasetimestamp expecteddate lieferdatum fakturadatum "
    "| woche monat tag semaine mois jour semana mes dia settimana mese giorno maand periode",
)
