"""Scratch devices, loads and a handle on opstat, for the tests and the benchmarks."""
