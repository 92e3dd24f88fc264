"""The lists from which flags, settings and a run's steps follow.

Each name is that of a file, which holds the rest. Nothing heavy is imported here, so that
`cpfr --help` stays quick.
"""

# The files in inputs/tables/ beside sales and partners, with the help for each one's flag.
INPUT_TABLES = {
    "plan": "future prices, promotions and other drivers",
    "overrides": "planners' numbers, or a filled-in exceptions.xlsx",
    "inventory": "stock and lead times, to get orders and their plan",
    "receipts": "orders that are on their way",
    "prices": "price, wholesale and cost, to measure profit",
}

# The tables that list the codes, which are read whole: inputs/tables/listings.py.
LISTINGS = {
    "products": "names, groups, launches and ends of the SKUs",
    "stores": "names, groups, openings and closings of the stores",
}

# The files in exceptions/kinds/.
EXCEPTION_KINDS = [
    "partner_gap",
    "partner_missing",
    "forecast_change",
    "forecast_miss",
    "bias",
    "stopped_selling",
    "short_history",
    "model_failed",
    "unusual_input",
    "stale_override",
]
# Those that are about stock, which no override of demand settles.
STOCK_KINDS = ["stockout_risk", "overstock", "order_gap"]
EXCEPTION_KINDS += STOCK_KINDS

# The files in outputs/tables/ whose rows each batch builds for its own series.
SERIES_TABLES = [
    "consensus",
    "totals",
    "members",
    "weights",
    "exceptions",
    "decisions",
    "scoped_decisions",
    "borrowed",
    "history",
    "cleaned",
    "orders",
    "order_plan",
    "no_inventory",
    "partners",
    "partner_records",
    "blended",
    "grounds",
    "causes",
    "circumstances",
]

# The files in outputs/summaries/, whose rows are made from sums over all batches.
SUMMARY_TABLES = ["scores", "level_scores", "value_added", "parties", "profit"]
