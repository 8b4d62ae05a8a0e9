"""The dock "Superpixel annotation"."""
