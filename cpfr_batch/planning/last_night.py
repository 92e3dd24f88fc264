"""What earlier runs left about one batch, as plain values. `RunHistory` reads them."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.planning.partners.feed import PartnerHistory


@dataclass(frozen=True)
class LastForecast:
    """The last run's forecasts for tonight's horizon, shape (series, horizon), or NaN.

    Attributes:
        components: By name, all but the decisions. A run from before there was a baseline has
            "models" in place of that and the promotion.
    """

    published: Floats
    before_override: Floats
    components: dict[str, Floats]


@dataclass(frozen=True)
class LastNight:
    """What tonight's batch builds on.

    Attributes:
        forecast: None on the first night.
        decisions: The records that the last run carried for the batch's single series.
        exceptions: That run's exceptions which those decisions name. None on the first night.
        grounds: That run's `grounds`: what the members said when each override was made.
        partners: What is stored of each partner that forecasts sales.
        absurd_topics: That run's topics of absurd numbers.
    """

    forecast: LastForecast | None
    decisions: pl.DataFrame
    exceptions: pl.DataFrame | None
    grounds: pl.DataFrame
    partners: dict[str, PartnerHistory]
    absurd_topics: pl.DataFrame
