"""Teaching a classifier and counting objects in a viewer, with no Qt. The dock only shows this.

`workflow.Workflow` holds the parts, and tells them when something has changed:

    classes      the names and colours of classes, and what is counted
    teaching     which marks teach which image, as a `TrainingSet` that a thread can use
    following    gives open images the channels and pixel size of a loaded model
    trainer      that thread's work, with the features that a stroke leaves unchanged
    predicting   keeps each image's `prediction` layer up to date
    counting     keeps its `objects` up to date, which `mending` edits
    overlays     shows the layers that belong to the stage
    folder       applies the model to a folder, by the command line

`project_saving` and `project_opening` store all of this in a `project_file`, and bring it back.
`view` turns an image's layers into the input of `_annotate/analysis.py`, which does the work for
the command and for scripts too. `recipes` says how to get the same input from a file.
"""
