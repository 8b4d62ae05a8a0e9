"""Measurements of labels: region tables, overlaps and boundaries."""
