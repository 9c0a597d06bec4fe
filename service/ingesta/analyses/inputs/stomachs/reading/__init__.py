"""The one reader that decides what a fish is, and what it held, for every analysis of stomachs."""
