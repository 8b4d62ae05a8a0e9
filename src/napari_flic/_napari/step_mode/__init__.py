"""Step mode: a recording from `_replay` on napari's canvas.

`panel` makes the `controls` and the `chapter_bar` work a playback, and gives it to a `Display`.
That has the helper `layers` of each run. Their points and lines are in `mark_layers`, for which
`geometry` turns marks into what napari can draw. A `Viewport` converts between the recording's
positions and the screen.
"""
