"""The intake of each prey, from stomach contents and a known rate of evacuation."""
