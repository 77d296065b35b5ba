"""The benchmarks. `python scripts/benchmark --help` lists the suites."""
