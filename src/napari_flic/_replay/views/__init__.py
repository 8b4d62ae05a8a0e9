"""Ways to show a recording that need no napari. `export` chooses one by a file's name.

`marks` says what is drawn over a scene, and serves napari too, as `text` does for its dock. For a
movie, `drawing` and `loupe` put the marks on a `canvas`, `movie` lays out each picture, and
`encoding` writes the file. For a browser, `page` joins `page_data` to the player in web/.
"""
