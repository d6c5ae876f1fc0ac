"""A regular package, so that the `tests` which `ciw` installs cannot hide it from the benchmarks."""
