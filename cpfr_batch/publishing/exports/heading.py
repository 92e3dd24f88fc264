"""What a document says about itself: who sends it to whom, when, and under which number."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

from cpfr_batch.core.settings.exports import Interchange

PLACEHOLDERS = {"sender": "SENDER", "receiver": "RECEIVER"}


@dataclass(frozen=True)
class Heading:
    """The header fields that all the documents of one export share.

    Attributes:
        ids: The settings for the sender, the receiver and the kind of item codes.
        control_number: The number of this export among those of its output folder.
        run_id: The id of the run that is exported.
        issued: The date and time that the documents bear.
    """

    ids: Interchange
    control_number: int
    run_id: str
    issued: dt.datetime

    @property
    def sender(self) -> str:
        """The sender's id, or a placeholder if none is set."""
        return self.ids.sender or PLACEHOLDERS["sender"]

    @property
    def receiver(self) -> str:
        """The receiver's id, or a placeholder if none is set."""
        return self.ids.receiver or PLACEHOLDERS["receiver"]

    def reference(self, document: int) -> str:
        """Return the id of the export's document with that number.

        It starts with the run's id, because another output folder may use the same control numbers.
        """
        return f"{self.run_id[:8]}-{self.control_number}-{document}"


def issue_time(day: dt.date, now: dt.datetime) -> dt.datetime:
    """Return the moment of `day` that is nearest to `now`, with no time zone.

    That way a later export of the same run never bears an earlier time.
    """
    first, last = (dt.datetime.combine(day, time) for time in (dt.time.min, dt.time.max))
    return min(max(now.replace(tzinfo=None), first), last)
