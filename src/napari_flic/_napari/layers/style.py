"""The size of marks on the canvas."""


def mark_size(shape: tuple[int, ...], count: int) -> float:
    """Return a width for lines, in pixels, that suits a plane with so many superpixels."""
    longest = max(shape[-2:])
    return float(min(longest / 400, longest / max(count, 1) ** 0.5 / 16))
