"""Daily ration from the cycle of stomach content round the clock."""
