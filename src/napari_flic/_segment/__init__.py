"""From a caller's image and keywords to labels. The engine does the work on each frame.

One run goes through these in turn:

1. `flic` or `hierarchy` is called, or a front end makes an `ImageSource` in `source`.
2. `options` checks the keywords that do not depend on the image.
3. `job` checks the image with them. A `Job` is one run, checked and with no pixel loaded yet.
4. `frames` loads each frame, hands it to the engine, and numbers the labels. With tracking,
   `tracking` says which frame follows which.

`chunked` takes the place of the last step for an image that is larger than memory, and `warm_up`
compiles the engine ahead of a first run.
"""
