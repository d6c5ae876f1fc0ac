"""The result and the diagnostics of an estimation, however far it got."""
