"""Pieces of Qt interface that both docks use.

`dock` ties a widget's life to the model's signals, and `polling` delivers the results of tasks.
`parts` has the layouts. The others are controls that show one thing of the model: the status, the
running tasks, a choice of layer or of channels, and the offer to recover.
"""
