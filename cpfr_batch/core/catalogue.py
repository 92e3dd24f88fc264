"""The lists from which flags and settings follow.

Each name is that of a file, which holds the rest. Nothing heavy is imported here, so that
`cpfr --help` stays quick.
"""

# The files in reading/tables/ beside sales and partners, with the help for each one's flag.
INPUT_TABLES = {
    "plan": "future prices, promotions and other drivers",
    "overrides": "planners' numbers, or a filled-in exceptions.xlsx",
    "inventory": "stock and lead times, to get orders and their plan",
    "receipts": "orders that are on their way",
    "prices": "price, wholesale and cost, to measure profit",
}

# The tables that list the codes, which are read whole: reading/tables/listings.py.
LISTINGS = {
    "products": "names, groups, launches and ends of the SKUs",
    "stores": "names, groups, openings and closings of the stores",
}

# The files in planning/exceptions/kinds/.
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
    "stockout_risk",
    "overstock",
    "order_gap",
    "overdue",
    "waste",
    "order_change",
    "short_supply",
    "absurd_number",
]
