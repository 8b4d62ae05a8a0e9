"""Arrays as pictures, for napari, notebooks and movies alike.

`lines` draws the outlines of labels, in a colour that `colours` chooses to suit the image.
`picture` turns an image into 8-bit RGB, and puts the two together.
"""
