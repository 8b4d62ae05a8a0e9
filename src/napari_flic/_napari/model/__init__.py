"""What is known about each open image. It has no Qt: the docks only show it and call it."""
