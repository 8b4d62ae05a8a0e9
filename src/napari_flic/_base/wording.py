"""Numbers and names as they appear in messages."""


def counted(count: int, noun: str) -> str:
    """Return a text such as "1 object" or "1,200 objects"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def printable(text: object) -> str:
    """Return a text that UTF-8 can store, also of a file name whose bytes are in Latin-1."""
    # Python keeps each byte that it could not decode as a lone surrogate, 0xDC00 above it.
    return "".join(
        chr(ord(letter) - 0xDC00) if "\udc80" <= letter <= "\udcff" else letter
        for letter in str(text)
    )
