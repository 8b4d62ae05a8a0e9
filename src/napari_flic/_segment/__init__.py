"""Options, the checking of a call, and runs over all frames of an image, in memory or in blocks."""
