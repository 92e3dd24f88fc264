"""A run in a few lines: what was forecast, what needs attention, and where the files are."""

from __future__ import annotations

from cpfr_batch.store.manifest import Counts, Manifest


def summary_lines(manifest: Manifest, out: str | None = None) -> list[str]:
    """Return the lines that sum up a run for a person.

    Args:
        manifest: The run's.
        out: The output folder to show in the paths. By default it is the one in the run's settings.
    """
    counts, dates = manifest.counts, manifest.dates
    folder = f"{(out or manifest.settings['out']).rstrip('/')}/{manifest.path}"
    plural = "s" if len(dates) > 1 else ""
    lines = [
        f"Forecast {counts.series:,} series for {len(dates)} {manifest.period}{plural}, "
        f"{dates[0]} to {dates[-1]}, as of {manifest.as_of}."
    ]
    if topics := counts.open_topics:
        lines.append(
            f"Open topics: {sum(topics.values()):,}, {topics.get('high', 0):,} of high priority."
        )
    if kinds := counts.open_by_kind:
        listed = ", ".join(
            f"{n:,} {kind}" for kind, n in sorted(kinds.items(), key=lambda k: -k[1])
        )
        high = counts.open_by_priority.get("high", 0)
        lines.append(
            f"Open exceptions: {sum(kinds.values()):,}, {high:,} of high priority ({listed})."
        )
    else:
        lines.append("No open exceptions.")
    if counts.orders is not None:
        lines.append(f"Orders: {counts.orders:,}, for {counts.units_ordered:,.0f} units.")
    lines += [f"Corrected: {what} ({n:,})." for what, n in manifest.corrections.items()]
    # An earlier release's manifest lacks the warnings that follow from the counts.
    warnings = dict.fromkeys([*manifest.warnings, *counted_warnings(counts)])
    lines += [f"Warning: {warning}" for warning in warnings]
    lines.append(f"Files: {folder}")
    if manifest.settings["report"]:
        lines.append(f"Report: {folder}/report.html")
    return lines


def counted_warnings(counts: Counts) -> list[str]:
    """Return the warnings of series with no order, and of rejected rows."""
    warnings = []
    if unordered := counts.series_without_inventory:
        warnings.append(
            f"series with no stock row or order: {unordered:,}. See no_inventory.parquet."
        )
    if counts.rejected_rows:
        warnings.append(f"input rows rejected: {counts.rejected_rows:,}. See rejected.parquet.")
    return warnings
