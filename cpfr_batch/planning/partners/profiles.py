"""Judge each partner over all batches: whether its file is sound, and what weight it earns."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.settings.partners import PartnerFile
from cpfr_batch.forecasting.combination.blend import Blender
from cpfr_batch.planning.partners.aligned import AlignedPartners
from cpfr_batch.planning.partners.feed import PartnerFeed
from cpfr_batch.planning.partners.feed_check import FeedCheck, apply_checks, check_feed
from cpfr_batch.planning.partners.gaps import UsualGap, usual_gap
from cpfr_batch.planning.sharing import Rates


@dataclass(frozen=True)
class PartnerProfile:
    """What all batches together show of one partner.

    Attributes:
        feed: Its file as a whole.
        rates: How the numbers of its scopes that cross batches are shared, if it has any.
        check: Whether tonight's file is used, and which earlier ones were off.
        coverage: The share of all series that it forecasts tonight.
        usual_gap: How far from the models it usually is.
    """

    feed: PartnerFeed
    rates: Rates | None
    check: FeedCheck
    coverage: float
    usual_gap: UsualGap


@dataclass(frozen=True)
class Partners:
    """Each partner's profile by name, and the `blender` that has learned their bias and weights."""

    profiles: dict[str, PartnerProfile]
    blender: Blender


def profile_partners(
    sample: AlignedPartners,
    feeds: dict[str, PartnerFeed],
    *,
    rates: dict[str, Rates],
    covered: Ints,
    series: int,
    blender: Blender,
    targets: Ints,
    options: Mapping[str, PartnerFile],
) -> WithFindings[Partners]:
    """Check each partner's file, and learn the partners' bias and weights from their records.

    Args:
        sample: Series from all batches, as `sample_of` chooses them.
        feeds: Each partner's file as a whole, in the order of the arrays' last axis.
        rates: For the partners that have scopes across batches.
        covered: How many of all series each partner has ever forecast, shape (partner,).
        series: How many series the run has.
        blender: As the settings describe it, before it has learned.
        targets: The periods that each origin forecasts, shape (origin, horizon).
        options: The settings of each partner.
    """
    sample = sample.with_shared([rates.get(name) for name in feeds])
    checks = [
        check_feed(
            sample, index, is_last_good_checked=bool(feed.last_good), believe=options[name].believe
        )
        for index, (name, feed) in enumerate(feeds.items())
    ]
    members, _ = apply_checks(sample, checks).members()
    blender = blender.learn(members, targets)
    adjusted = blender.blend(members).members.forecasts
    skus = sample.series["sku"].rle_id().to_numpy()
    profiles = {}
    findings: list[Finding] = []
    for index, (name, feed) in enumerate(feeds.items()):
        tonight = ~np.isnan(members.forecasts[:, -1, :, 1 + index]).all(axis=1)
        share = tonight.sum() / max(sample.covered[:, index].sum(), 1)
        profiles[name] = PartnerProfile(
            feed=feed,
            rates=rates.get(name),
            check=checks[index],
            coverage=float(share * covered[index] / series),
            usual_gap=usual_gap(adjusted[..., 1 + index], adjusted[..., 0], skus),
        )
        findings += _findings(name, profiles[name])
    return WithFindings(Partners(profiles, blender), findings)


def why_not_used(name: str, profile: PartnerProfile) -> str:
    """Return a message that says why a partner's file is not used tonight, and what stands in."""
    feed, check = profile.feed, profile.check
    if check.off:
        what = (
            f"The file of {name} is off as a whole, at {check.off[0] / check.off[1]:.3g} times "
            f"what was expected, and is kept out. If it is right, set believe = true under "
            f"[partners.{name}] for a night."
        )
    elif feed.latest_issue:
        what = f"{name} has no forecast for the horizon."
    else:
        what = f"The file of {name} is missing."
    if check.uses == "nothing":
        return f"{what} It has no good numbers from the last {feed.stands_days} days, and no say."
    if not feed.last_good:
        return f"{what} Its earlier issues stand."
    until = feed.last_good.received + dt.timedelta(feed.stands_days)
    return f"{what} Its numbers of {feed.last_good.received} stand until {until}."


def _findings(name: str, profile: PartnerProfile) -> list[Finding]:
    """Return the count of a partner's past files that were off, and any warnings for tonight."""
    check = profile.check
    findings: list[Finding] = [
        Correction(f"partners.{name}: past files kept out of its record", check.was_off.sum())
    ]
    if check.uses != "file":
        findings.append(Caution(why_not_used(name, profile)))
    if check.is_far:
        far = f"{name} is far from the models as a whole. With no record, it has no weight."
        findings.append(Caution(far))
    return findings
