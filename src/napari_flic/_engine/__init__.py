"""FLIC on plain arrays, one frame at a time. docs/algorithm.md gives the method and its reasons.

Start reading at `pipeline.label_frame`, which strings these stages together:

1. `sample` and `intensity` measure the range and the noise of the values. `frame` bundles those
   with the pixels and the settings, as the input of all later stages.
2. `features`, `colour` and `smoothing` turn the pixels into fixed-point colours.
3. `grid` and `seeds` make the first superpixels, or `start` makes them of given labels.
4. `search`, with `survey`, moves pixels to their nearest seed. `iterations` repeats it, in the
   order that `schedule` or `wavefront` shares out among threads.
5. `pieces`, with `piece_kernels`, `runs` and `contacts`, finds the connected pieces and which of
   them touch.
6. `merge` joins the pieces that `cost` finds cheapest, until the wanted number remain. `packing`
   keeps its graph small, and `tree` keeps the order of its merges.

With refining, `refine` also runs `polish` before and after the last two stages, with the help of
`moments` and `neighbourhood`. `settings` holds what the caller chose, and `tuning` what we chose.

The rest is machinery. A *kernel* is a function that numba compiles: `jit` has the decorators,
`simd` and `atomics` the operations that numba lacks, and `numba_internals` the changes to its
compiler and cache. `workers` runs kernels on threads, and `scratch` keeps their memory.

The words used throughout:

frame
    An array of shape (Z, Y, X, C). A 2D image is one voxel deep.
lattice
    The flat layout, with padding, in which kernels address pixels by one index.
colour unit
    A hundredth of the range of the values, or one unit of CIELAB.
lane
    One of the numbers in a vector, on all of which the processor works at once.
span
    Up to 64 pixels of a row, which a kernel handles as the bits of one integer.
run
    A stretch of one label along a row.
piece
    A connected part of a superpixel. The search leaves most superpixels in several.
band, slab, tile
    A thread's share: some rows of one plane, some layers of the frame, or a box of superpixels.

Only `_base` is imported from the rest of the package.
"""
