"""The bootstrap and the jackknife, with or without strata."""
