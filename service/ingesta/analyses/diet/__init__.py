"""What is in the stomachs, and when."""

ANALYSES = ()
