"""Forecast demand from sales. The code here works on arrays, and never on tables.

A run splits demand into a baseline and factors (`decomposition`), forecasts it with several models
(`models`), averages their forecasts (`combination`), and estimates the errors (`uncertainty`).

Three terms recur:

    origin: The last period that a forecast may see. The last origin is the run's own. The
        earlier, "past" origins give out-of-sample errors.
    chain: All series together. What they share is learned once, from a sample of whole SKUs.
    memory: The unit of most time spans: 28 days, 10 weeks or 6 months (`Panel.memory`).

"Wang and Xu" is the paper that docs/paper.md describes.
"""
