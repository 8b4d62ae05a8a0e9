"""FLIC on plain arrays: features, grid, active search, pieces, merge.

Nothing here imports from the rest of the package. Every frame is a volume of
shape (Z, Y, X) with channels last; a 2D image is one voxel deep.
"""
