"""The description of an input table's columns, by which its files are read."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

Kind = Literal["code", "text", "date", "number", "flag"]


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        synonyms: Other headers for it, separated by spaces, each in lower case and without spaces
            or accents. Those after a "|" count only if the file has none of those before it.
        preferred: Headers, written in the same way, that win even over the column's own name.
        is_key: Whether every row needs a value, if the table has the column at all.
        names_row: Whether it says what a row is about, as a SKU does, so that "Total" in it may
            mark a sum.
        takes_flags: Whether yes and no count as 1 and 0.
        words_go_to: If it mostly has other words, they count as 1, and become this further column.
        is_amount: Whether it counts goods, so that money or a percentage makes no sense in it.
        is_share: Whether it is a fraction, which a header may give in percent.
        is_vital: Whether an unreadable cell makes its row unusable. The cell may still be empty.
        is_strict: Whether an unreadable cell stops the run. The cell may still be empty.
        is_dispensable: Whether it is left unused, and not refused, if two headers fit it.
        refuses: The units in a header that show it to be some other column.
        blank: The code that an empty cell is given, if any.
        bounds: Which end of a span its dates give, if any. As the last, a month or a week means its
            last day. Placeholder years for "always" and "never", such as 1900 and 9999, are
            allowed. An expiry is a last day for which either placeholder means "never".
    """

    kind: Kind
    synonyms: str = ""
    preferred: str = ""
    is_key: bool = False
    names_row: bool = False
    takes_flags: bool = False
    words_go_to: str | None = None
    is_amount: bool = False
    is_share: bool = False
    is_vital: bool = False
    is_strict: bool = False
    is_dispensable: bool = False
    refuses: tuple[str, ...] = ()
    blank: str | None = None
    bounds: Literal["first", "last", "expiry"] | None = None

    @cached_property
    def ranks(self) -> list[set[str]]:
        """The synonyms in groups, from the most preferred to the least."""
        return [set(words.split()) for words in self.synonyms.split("|")]

    @cached_property
    def preferred_ranks(self) -> list[set[str]]:
        """The `preferred` headers, in groups likewise."""
        return [set(words.split()) for words in self.preferred.split("|")]


@dataclass(frozen=True)
class Schema:
    """A table's columns. Those that a file has beyond these are called further columns.

    Attributes:
        required: Columns that the table must have, with a value in every row.
        optional: Columns that it may have.
        wide_cells: The column that the cells hold, if the table may be wide: that is, come with one
            column for each period.
        reserved: Names that a further column must not take.
        keeps_names: Whether further columns keep their headers as written.
        further_text: Whether further columns are all used, as text. If not, they may be used as
            numbers.
        percentages: The column to which values of `wide_cells` that end in % are moved. It counts
            in hundredths, so 20 and 20% are the same.
        stand_ins: For a required column, an optional one that will do in its place.
        own_sheets: The sheets of a workbook that we export, which are read back as one table.
        is_exported: Whether it may be a CSV that we exported, where an apostrophe keeps a code from
            being taken for a formula.
        names_unused: Whether a warning names every further column of numbers, dates or flags.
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
    names_unused: bool = False

    @property
    def columns(self) -> dict[str, Column]:
        """All columns, the required ones first."""
        return self.required | self.optional

    @property
    def row_names(self) -> list[str]:
        """The columns that say what a row is about, such as the SKU and the store."""
        return [name for name, column in self.columns.items() if column.names_row]

    @property
    def names_are_optional(self) -> bool:
        """Whether it has `row_names`, and none of them is required."""
        return bool(self.row_names) and not self.required.keys() & self.row_names


def coded(words: str) -> str:
    """Return synonyms for a code column: each word alone, and with endings such as "id" or "no"."""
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
