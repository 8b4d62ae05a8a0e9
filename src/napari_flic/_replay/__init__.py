"""A recorded run: its log, its frames, and its playback in any player.

`Timeline` and `Frames` serve `Recording.frames`. The players share `Playback`, which turns a
position into a `Scene` for each run on show.
"""
