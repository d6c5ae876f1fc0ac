"""The service's memory: tables, and every query as a named function that is one transaction."""
