"""What every layer shares: settings, periods, scopes, findings, errors and small kernels."""
