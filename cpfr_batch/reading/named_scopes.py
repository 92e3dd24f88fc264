"""Matching the levels and the rules' scopes in the settings to columns of products and stores."""

from __future__ import annotations

from typing import TypeVar

import polars as pl

from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.scopes import why_empty
from cpfr_batch.core.settings import Settings
from cpfr_batch.core.settings.section import Scope
from cpfr_batch.reading.tables.listings import attribute_named

TOTAL = "total"
Rule = TypeVar("Rule", bound=Scope)


def levels_of(levels: list[str], attributes: list[str]) -> dict[str, list[str]]:
    """Return the columns that each level splits by. The total is always there, and last.

    A level is written as names between commas, such as "brand,region".
    """
    named = {
        level: [attribute_named(name, attributes, f"--level {level}") for name in level.split(",")]
        for level in levels
        if level != TOTAL
    }
    return {level: list(dict.fromkeys(columns)) for level, columns in named.items()} | {TOTAL: []}


def with_known_scopes(
    settings: Settings, series: pl.DataFrame, attributes: list[str]
) -> WithFindings[Settings]:
    """Return the settings with each rule's `where` naming the attributes as the listings do.

    Warns of values that no series has, up to three a column, and of each rule whose values all
    exist but match no series together.
    """
    findings: list[Finding] = []

    def resolved(rule: Rule, section: str) -> Rule:
        where = {
            attribute_named(n, attributes, section): values for n, values in rule.where.items()
        }
        rule = rule.model_copy(update={"where": where})
        unknown = [
            why_empty({name: value}, series)
            for name, values in rule.values
            for value in sorted(set(values) - set(series[name].unique()))[:3]
        ]
        if (
            not unknown
            and series.filter(True, *(pl.col(n).is_in(v) for n, v in rule.values)).is_empty()
        ):
            unknown = [f"one by {' and '.join(name for name, _ in rule.values)} matches no series"]
        findings.extend(Caution(f"{section}: {why}.") for why in unknown)
        return rule

    sections = {"exceptions": settings.exceptions, "corrections": settings.corrections}
    changed = {
        "exceptions": [
            resolved(rule, "[[exceptions.rules]]") for rule in settings.exceptions.rules
        ],
        "corrections": [
            resolved(rule, "[[corrections.rules]]") for rule in settings.corrections.rules
        ],
    }
    update = {
        name: sections[name].model_copy(update={"rules": rules}) for name, rules in changed.items()
    }
    return WithFindings(settings.model_copy(update=update), findings)
