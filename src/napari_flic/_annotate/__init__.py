"""The classifier with its objects, and the tools for painting, all on plain arrays.

Start at `analysis`, the one path from an image to its classes and objects. The dock, the command
and the public `classifier` all take it, and `arrays` makes a script's array into its input.

- Planning: `plan` fits an image to a model, `parts` cuts a large one, and `cluster` sends the
  parts to dask.
- Describing: `frames` makes a part's superpixels, and `features` a row of numbers for each, from
  their `averages` and the `graph` of their neighbours.
- Learning: `teaching` turns marks into `examples`, from which `trained` makes a model. It is a
  `forest` by default, with a second one for images of another `exposure`.
- Classifying: the model judges each superpixel, and `edges` then decides each pixel.
- Counting: `objects` numbers and measures one class. Objects that touch are parted by `splitting`,
  or along `walls`. Both see the class as a `terrain`.
- Storing: `model_file` holds a model with its `recipe` and the `appearance` of its training images.
  `model_checks` and `estimators` guard against a stranger's file.
- By hand: `sparse` stores what is painted, `editing` changes single superpixels, and `cutting`
  divides an object.

`blur` and `borders` serve several of these.
"""
