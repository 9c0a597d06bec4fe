"""From a result to a figure. Importing this is slow, so callers do it late."""
