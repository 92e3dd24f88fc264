"""Bringing the partners' forecasts into the consensus: align, vet, weigh and settle."""
