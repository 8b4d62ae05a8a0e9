"""The dock "FLIC superpixels"."""
