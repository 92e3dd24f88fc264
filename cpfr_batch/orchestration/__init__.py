"""Prefect flows, tasks and runners. Nothing else in the package imports Prefect."""
