"""Timings of dzprofile beside its peers. Run ``python -m benchmarks`` from the project root."""
