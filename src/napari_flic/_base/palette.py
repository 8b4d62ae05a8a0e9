"""The colours of classes, which the docks and the exported outlines share."""

# From the colour-blind palettes of Okabe and Ito and of Paul Tol. Those that are least like our
# yellow outlines come first.
COLOURS = (
    "#56B4E9",
    "#EE3377",
    "#009E73",
    "#D55E00",
    "#332288",
    "#CC79A7",
    "#E69F00",
    "#0072B2",
    "#999933",
)


def class_colour(value: int) -> str:
    """Return the colour of the class with this value, as "#RRGGBB". Values start at 1."""
    return COLOURS[(value - 1) % len(COLOURS)]
