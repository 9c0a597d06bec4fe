"""Daily ration and intake by prey, from stomach content and a known rate of evacuation."""
