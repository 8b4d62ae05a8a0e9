"""Painting, merging and splitting superpixels, on plain arrays."""
