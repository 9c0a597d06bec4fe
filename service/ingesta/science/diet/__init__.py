"""What is in the stomachs, and when, with the haul as the unit of sampling."""
