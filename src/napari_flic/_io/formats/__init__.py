"""A module for each format, which adapts a library to `Series`.

A reader takes a path and returns every image in it, as the file states it. It leaves the pixels in
the file where it can. It imports an optional library only when called, through `optional.library`.
"""
