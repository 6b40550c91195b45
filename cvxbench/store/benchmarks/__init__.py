"""Benchmarks: named, versioned lists of datasets, over each of which one mean is taken."""
