"""FLIC on images larger than memory.

Each block is segmented together with a margin around it, and claims every superpixel that
touches it, whole. Blocks go in a checkerboard of phases, and later ones segment only what is
still unclaimed. Every border between superpixels is thus one that the search drew.
"""
