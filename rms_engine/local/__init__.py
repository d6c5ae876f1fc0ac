"""Runs jobs on this computer, by feeding their chunks to a pool of processes."""

from rms_engine.local.pool import Pool, estimate, preview, sweep

__all__ = ["Pool", "estimate", "preview", "sweep"]
