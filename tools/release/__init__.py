"""Pins what a release promises, so that tests can hold every later one to it."""
