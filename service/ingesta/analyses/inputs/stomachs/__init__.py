"""Reads tables of stomach contents."""
