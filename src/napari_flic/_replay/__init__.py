"""A recorded run, its frames, and their drawing as plain RGB arrays."""
