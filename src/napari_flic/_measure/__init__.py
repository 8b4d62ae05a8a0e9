"""Measurements of labels, whoever made them.

`regions` has the table of regions and the matrix of which touch. `polygons` traces regions as
GeoJSON, and `outlines` places those in their image. `overlap` and `boundaries` compare labels with
a truth, for the public `metrics`.
"""
