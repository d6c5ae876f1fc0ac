"""What a Python user holds: results, previews and sweeps, with their tables, plots and reports.

The client and the engine share it, so it needs only the standard library. They export what is public of it.
"""
