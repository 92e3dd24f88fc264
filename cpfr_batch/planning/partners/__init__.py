"""Bring the partners' forecasts into the consensus: align, check, weigh and settle them."""
