"""Choosing and checking parameters by evidence."""
