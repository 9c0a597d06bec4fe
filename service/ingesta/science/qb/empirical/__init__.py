"""Q/B from regressions on traits that are easy to measure."""
