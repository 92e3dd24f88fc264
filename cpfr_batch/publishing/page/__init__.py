"""The page of a run or a backtest: one HTML file that needs no server."""
