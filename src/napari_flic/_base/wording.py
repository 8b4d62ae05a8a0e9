"""Numbers and names as they appear in messages."""

import math
import re


def counted(count: int, noun: str) -> str:
    """Return a text such as "1 object" or "1,200 objects"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def number_text(value: float) -> str:
    """Show a measurement with about three digits."""
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value, 0) else f"{value:.3g}"


def safe_file_name(name: str) -> str:
    """Replace what some file systems refuse in a name, such as a layer's brackets and slashes."""
    return re.sub(r"[^\w.-]+", "_", name)


def printable(text: object) -> str:
    """Return a text that UTF-8 can store, also of a file name whose bytes are in Latin-1."""
    # Python keeps each byte that it could not decode as a lone surrogate, 0xDC00 above it.
    return "".join(
        chr(ord(letter) - 0xDC00) if "\udc80" <= letter <= "\udcff" else letter
        for letter in str(text)
    )
