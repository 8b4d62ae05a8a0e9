"""A recorded run: its log, its frames, and its playback in any player.

Each of these builds on those before it:

- `log`: a `SearchLog` holds every move in one image or volume, and can go to any of them.
- `timeline`: a `Timeline` puts the logs of a stack end to end, with the labels' final `numbering`.
  It makes each `Frame` of the public `Recording.frames`, which is in `recording`.
- `history`: a `History` holds what players need from one log, such as the seeds' trails.
- `chapters` and `storyline`: a `Storyline` lays the stages of one run, or of the two of a
  `comparison`, on one axis.
- `scene`: a `Scene` is what one run shows at a position there. `decision` explains one pixel.
- `playback`: a `Playback` is a player without a screen, which plays at the pace of a `schedule`.

`views` draws scenes as movies and web pages. A *pass* is one scan of a superpixel, and is called
`scan` in the code, since `pass` is a keyword. A *turn* is a superpixel's two passes.
"""
