"""What a document says about itself: who sends it to whom, when, and under which number."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

from cpfr_batch.core.settings.exports import Interchange

PLACEHOLDERS = {"sender": "SENDER", "receiver": "RECEIVER"}


@dataclass(frozen=True)
class Heading:
    """Of all the documents of one export."""

    ids: Interchange
    control_number: int
    run_id: str
    issued: dt.datetime

    @property
    def sender(self) -> str:
        return self.ids.sender or PLACEHOLDERS["sender"]

    @property
    def receiver(self) -> str:
        return self.ids.receiver or PLACEHOLDERS["receiver"]

    def reference(self, document: int) -> str:
        """The run's id keeps it apart from those of another output folder."""
        return f"{self.run_id[:8]}-{self.control_number}-{document}"


def issue_time(day: dt.date, now: dt.datetime) -> dt.datetime:
    """The moment of that `day` that is nearest to `now`, so a later export never looks earlier."""
    first, last = (dt.datetime.combine(day, time) for time in (dt.time.min, dt.time.max))
    return min(max(now.replace(tzinfo=None), first), last)
