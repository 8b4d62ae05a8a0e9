"""Colours, as hexadecimal text."""

# From Okabe and Ito's palette, whose colours stay distinct under colour blindness.
OUTLINE = "#F0E442"


def rgb(colour: str) -> tuple[int, int, int]:
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue
