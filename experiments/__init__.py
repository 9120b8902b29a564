"""The paper's study and the benchmarks. Run `python -m experiments --help`."""
