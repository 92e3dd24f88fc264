"""Combine several members' forecasts into one."""
