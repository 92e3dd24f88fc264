"""From the statistical forecast to the agreed one."""
