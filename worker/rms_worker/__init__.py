"""Runs jobs. The database is the truth; the broker is a doorbell, and may lose anything."""
