"""Which partners' files the earlier runs had. A run needs this before it knows its own dates."""

from __future__ import annotations

import datetime as dt

from cpfr_batch.planning.partners.feed import LastGoodFile
from cpfr_batch.store.runs import RunStore

# How many runs back a partner's last file, or a topic, is looked for.
RUNS_SEARCHED = 100


def last_good_files(store: RunStore, as_of: dt.date | None) -> dict[str, LastGoodFile]:
    """Return where each partner's last good numbers are, among the runs up to that date."""
    found: dict[str, LastGoodFile] = {}
    snapshots = set(store.snapshot_dates())
    dates = [date for date in store.readable_dates() if as_of is None or date <= as_of]
    for date in reversed(dates[-RUNS_SEARCHED:]):
        manifest = store.manifest(date)
        if date not in snapshots or manifest.only_skus:
            continue
        is_needed = manifest.partners.keys() - found.keys()
        if not is_needed or store.damaged(date):
            continue
        for name, summary in manifest.partners.items():
            # The first release checked no files, and does not say when it received them.
            received = summary.received if "received" in summary.model_fields_set else date
            found.setdefault(name, LastGoodFile(date, received or dt.date.min))
    return found


def what_partners_forecast(store: RunStore) -> dict[str, str | None]:
    """Return "sales" or "orders" for each partner, from the latest run that had its file."""
    manifests = map(store.manifest, store.readable_dates()[-RUNS_SEARCHED:])
    return {
        name: options.get("forecasts")
        for manifest in manifests
        for name, options in manifest.settings["partners"].items()
        if f"partners.{name}" in manifest.inputs
    }
