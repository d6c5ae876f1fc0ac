"""Run each from the repository's root as `python -m benchmarks.NAME`, on a machine that is otherwise idle.

`pip install -e '.[bench]'` adds the packages that some of them compare against.
"""
