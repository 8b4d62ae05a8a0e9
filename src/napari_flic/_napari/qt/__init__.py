"""Pieces of Qt interface that the docks share."""
