"""Whole recordings and cohorts."""
