"""What a user can ask for: a run, a backfill, a backtest, a check or an export."""
