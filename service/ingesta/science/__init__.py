"""The mathematics: arrays in, small dataclasses out."""
