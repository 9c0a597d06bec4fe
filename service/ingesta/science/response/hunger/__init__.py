"""Kiørboe's (1978) model of feeding that is limited by hunger."""
