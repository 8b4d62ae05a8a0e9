"""Lazy views that put several arrays, and masks on other grids, on one image's grid."""
