"""The summary and the warnings that a person is shown about a table's documents."""

from __future__ import annotations

from collections import Counter, defaultdict

import polars as pl

from cpfr_batch.core.findings import Guess
from cpfr_batch.reading.documents.ledger import Ledger
from cpfr_batch.reading.documents.messages import Message
from cpfr_batch.reading.documents.spool import Spool
from cpfr_batch.reading.documents.standing import CountedMessages


def contents(counted: CountedMessages, used: list[str] | None) -> str:
    """Summarise the messages in force: their kinds, items, places, dates and unconverted sums.

    `used` lists the quantity codes that the table takes, and the others are marked as not used.
    None means all.
    """
    facts = counted.facts.filter(pl.col("until").is_null())
    rows = counted.spool.rows.filter(pl.col("message").is_in(facts["message"].implode()))
    sums = (
        rows.group_by("code", "unit").agg(pl.len(), pl.sum("amount")).sort("code", "unit").collect()
    )
    kinds = ", ".join(
        f"{n:,} {kind} message(s)" for kind, n in sorted(Counter(facts["kind"]).items())
    )
    if sums.is_empty():
        return f"{kinds or 'no message'} in force, with no quantity"
    items, places = (
        rows.select(name).unique().drop_nulls().collect()[name] for name in ("item", "place")
    )
    days = rows.select(first=pl.min("start"), last=pl.coalesce("end", "start").max()).collect()
    skus = len({counted.items.skus[item] for item in items})
    totals = ", ".join(
        f"{code} = {amount:,.10g} {unit}".strip()
        + (" (not used)" if used and code not in used else "")
        for code, unit, _, amount in sums.rows()
    )
    return (
        f"{kinds}, issued up to {facts['issued'].max()!s}, with {sums['len'].sum():,} quantities "
        f"for {skus:,} item(s) at {len({*places} - {*counted.not_stores}):,} location(s), from "
        f"{days['first'][0]} to {days['last'][0]}: {totals}"
    )


def doubts(spool: Spool, ledger: Ledger, tests: list[Message], section: str) -> list[Guess]:
    """Return one guess for each kind of irregularity, naming the first file that has it.

    `tests` are the test messages that were skipped.
    """
    messages = spool.messages
    files: dict[str, list[str]] = defaultdict(list)
    for message in messages:
        for doubt in sorted(message.doubts):
            files[doubt].append(message.file)
    for index in ledger.renumbered:
        text = "a message has the control numbers of another, and other content. Both are read"
        files[text].append(messages[index].file)
    for message in (messages[index] for index in ledger.unmatched):
        effect = "it replaces only what was said before of its own items"
        if message.purpose == "cancellation":
            effect = "nothing is cancelled"
        files[f"a {message.purpose} names no document that stands, so {effect}"].append(
            message.file
        )
    for message in tests:
        files[
            f"test messages are skipped. To read them, set tests = true under [{section}]"
        ].append(message.file)
    guesses = []
    for doubt, names in files.items():
        others = len(set(names)) - 1
        more = f" and {others:,} more" if others else ""
        guesses.append(Guess(f"in {names[0]}{more}, {doubt}", doubtful=True))
    if len(senders := sorted({message.sender for message in messages})) > 1:
        text = f"{len(senders):,} senders, such as {' and '.join(senders[:2])}, make one table"
        guesses.append(Guess(text, doubtful=section.startswith("partners.")))
    return guesses
