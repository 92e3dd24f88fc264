"""Which earlier runs the gates hold tonight against, and what those have made normal."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from statistics import median

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.gates import SALES_GATES, STOCK_GATES
from cpfr_batch.core.grid import SERIES
from cpfr_batch.reading.gates.night import Night
from cpfr_batch.reading.gates.stock_changes import StockHistory
from cpfr_batch.store.access import held_stock_level
from cpfr_batch.store.history import RunHistory
from cpfr_batch.store.manifest import Manifest

# How many runs' orders may still be on their way.
ORDER_NIGHTS = 30
# A stock that fails one of these is far from any true one, so it can be known again by its mean.
BY_LEVEL = "zero_stock", "stock_unit"


@dataclass(frozen=True)
class GoodNights:
    """The gates' view of the runs that a new one builds on.

    A night is good for a feed if it passed that feed's gates, or was accepted past them. One that
    was only forced past a gate, or was too small to be held back, is not.
    """

    history: RunHistory

    @cached_property
    def manifests(self) -> list[Manifest]:
        """Those of the recent whole runs up to the new run's date, the latest first."""
        found = map(self.history.store.manifest, self.history.recent[::-1])
        return [manifest for manifest in found if not manifest.only_skus]

    @property
    def normal(self) -> dict[str, float]:
        """By gate, the size of a fault that was accepted, and that the last run still had."""
        passed = self.manifests[0].gates if self.manifests else []
        return {gate.name: gate.normal for gate in passed if gate.normal is not None}

    def for_sales(self) -> list[Night]:
        """Return the runs that tonight's sales may be like: the last, and the last good one.

        A date that is run again may also be like its own last run.
        """
        history = self.history
        good = [
            m.as_of
            for m in self.manifests
            if m.as_of in history.earlier and _is_good(m, SALES_GATES)
        ]
        own = [history.decided_in] if history.decided_in == history.timeline.as_of else []
        dates = {*history.earlier[-1:], *good[:1], *filter(history.is_like_tonight, own)}
        return [history.night(date) for date in sorted(dates, reverse=True)]

    def for_stock(self, digests: Collection[str], most: int) -> StockHistory:
        """Return what the nights with a stock say of it, whatever the length of their periods.

        `digests` are those of tonight's files of stock, or none if their rows have dates. At
        `most` so many good nights are looked at.
        """
        history, as_of = self.history, self.history.timeline.as_of
        stocked = [m for m in self.manifests if m.stocks]
        earlier = [manifest for manifest in stocked if manifest.as_of < as_of]
        # A date that is run again is held against its own last run only if that is all there is,
        # or was accepted.
        own = [m for m in stocked if m.as_of == as_of and (not earlier or _was_accepted(m))]
        passed = (m for m in (*own, *earlier) if _is_good(m, STOCK_GATES))
        good = [*islice((m for m in passed if not history.damage(m.as_of)), most)]
        if not good:
            return StockHistory()
        # What was usual before an acceptance no longer is.
        lately = good[: next((n + 1 for n, m in enumerate(good) if _was_accepted(m)), None)]
        names = {name for manifest in lately for name in manifest.stock_measures}
        since = [m for m in earlier if m.as_of > good[0].as_of and {*BY_LEVEL} & m.failed_gates]
        failed_level = held_stock_level(history.store, good[0].run_id)
        if since and failed_level is None:
            failed_level = since[0].stock_measures.get("level")
        same = (
            m.as_of
            for m in earlier
            if digests and {*m.inputs["inventory"].files.values()} == {*digests}
        )
        nights = [history.night(manifest.as_of) for manifest in good]
        return StockHistory(
            good=nights,
            first=nights[len(lately) - 1],
            orders=self._orders([*earlier[:ORDER_NIGHTS], good[0]]),
            usual={
                n: median(m.stock_measures[n] for m in lately if n in m.stock_measures)
                for n in names
            },
            same_file=next(same, None),
            failed_level=failed_level,
        )

    def _orders(self, manifests: list[Manifest]) -> pl.LazyFrame:
        files = {self.history.store.root / m.path / "orders.parquet" for m in manifests}
        columns = *SERIES, "order_date", "arrival_date", "quantity"
        return storage.scan_parquet(*filter(storage.is_parquet, sorted(files))).select(columns)


def _is_good(manifest: Manifest, gates: Collection[str]) -> bool:
    return not manifest.failed_gates.intersection(gates)


def _was_accepted(manifest: Manifest) -> bool:
    return any(gate.outcome == "accepted" and gate.name in STOCK_GATES for gate in manifest.gates)
