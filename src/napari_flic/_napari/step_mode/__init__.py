"""Step mode: a recording from `_replay` on napari's canvas.

`panel` makes the `controls` and the `chapter_bar` work a playback, and gives it to a `Display`.
That has the helper `layers` of each run, whose points and lines are in `mark_layers`. A `Viewport`
converts between the recording's positions and the screen.
"""
