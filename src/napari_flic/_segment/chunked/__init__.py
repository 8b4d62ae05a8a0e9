"""FLIC on images larger than memory.

Each block is segmented together with a margin around it, and claims every superpixel that
touches it, whole. Blocks go in a checkerboard of phases, and later ones segment only what is
still unclaimed. Every border between superpixels is thus one that the search drew.

`run` has the stages. `survey` reads the image once, `blocks` plans the blocks, `block` segments
one, and `claims` keeps what it claimed on disk. `tasks` does such work on threads or on a cluster,
and `output` owns the folder that becomes the result.
"""
