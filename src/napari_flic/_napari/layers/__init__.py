"""napari's layers as FLIC's input and output, with no Qt and no knowledge of the model.

On the way in, `channels` finds the layers of one file, `axes` names their dimensions, `pixel_size`
measures them, and `inputs.read` turns them into something to segment. On the way out, a `Placement`
puts a layer on its image and keeps it there, and `identity` describes that place so that it can be
saved. `coordinates` converts between the screen, the world and pixels. `helpers` adds and removes
layers, and `bindings` borrows keys and the mouse.
"""
