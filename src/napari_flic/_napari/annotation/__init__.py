"""The dock "Superpixel annotation": a view of `learning.workflow`, which holds all of its state.

`widget` has a tab for each stage, and the `*_page` modules fill them. `image_rows` and `tool_rows`
stand above the pages, `mouse` turns drags on the canvas into strokes, and `keys` binds its keys.
"""
