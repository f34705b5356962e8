"""Benchmarks: each compares opstat with a peer in the same run."""
