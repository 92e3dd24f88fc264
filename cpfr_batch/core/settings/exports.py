"""Settings for what is sent to the trading partners."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from cpfr_batch.core.settings.section import Section, as_lists

Text = Annotated[str, Field(min_length=1)]
# X12's code for the kind of an id, such as 01 for a DUNS number. ZZ means mutually defined.
Qualifier = Annotated[str, Field(pattern=r"^[0-9A-Z]{2}$")]
ItemCode = Literal["buyer", "seller"]


class Interchange(Section):
    """The sender and receiver of exported documents, and whose item codes the SKUs are."""

    sender: Text | None = None
    sender_qualifier: Qualifier = "ZZ"
    receiver: Text | None = None
    receiver_qualifier: Qualifier = "ZZ"
    item_code: ItemCode = "buyer"
    gtins: bool = True


class Export(Section):
    """One export: which of a run's numbers to write, in what format, and where."""

    format: Literal["csv", "xlsx", "x12-830", "ubl"]
    to: Text
    orders: bool = False
    where: dict[str, Annotated[list[Text], Field(min_length=1)]] = {}
    receiver: Text | None = None
    receiver_qualifier: Qualifier = "ZZ"
    item_code: ItemCode | None = None

    def addressed(self, shared: Interchange) -> Interchange:
        """Return the `shared` interchange settings with this export's receiver and item code.

        The receiver never falls back to the shared one, who would then get every partner's numbers.
        """
        own = self.model_dump(include={"receiver", "receiver_qualifier"})
        return shared.model_copy(update=own | {"item_code": self.item_code or shared.item_code})

    @field_validator("where", mode="before")
    @classmethod
    def _as_lists(cls, value: Any) -> Any:
        return as_lists(value)
