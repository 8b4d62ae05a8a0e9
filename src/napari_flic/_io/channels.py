"""Finding a model's channels in another image: by name where they have names, else by number."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from napari_flic._base.errors import InputError
from napari_flic._base.wording import counted


def are_named(names: Sequence[str]) -> bool:
    """Say whether the names tell every channel apart."""
    return all(names) and 0 < len(names) == len({name.casefold() for name in names})


@dataclass(frozen=True)
class ChannelChoice:
    """Which channels of an image were used, and in which order."""

    names: tuple[str, ...]  # Of all the image's channels, used or not; "" for one without a name.
    numbers: tuple[int, ...]
    is_borrowed: bool = False  # The names come from a file of the batch, and not from the teacher.

    @classmethod
    def all_of(cls, count: int) -> "ChannelChoice":
        return cls(("",) * count, tuple(range(count)))

    @property
    def chosen_names(self) -> list[str]:
        return [self.names[number] for number in self.numbers]

    def named_after(self, names: Sequence[str]) -> "ChannelChoice":
        """Give a choice that has no names those of an image with as many channels."""
        if are_named(self.names) or not are_named(names) or len(names) != len(self.names):
            return self
        return replace(self, names=tuple(names), is_borrowed=True)

    def find(self, names: Sequence[str]) -> tuple[list[int], list[str]]:
        """Return the same channels' numbers in an image with these names, and notes on doubts."""
        wanted = ", ".join(self.chosen_names)
        notes = []
        if are_named(self.names) and are_named(names):
            places = {name.casefold(): number for number, name in enumerate(names)}
            if all(name.casefold() in places for name in self.chosen_names):
                return [places[name.casefold()] for name in self.chosen_names], []
            problem = f"the model needs the channels {wanted}, but these are {', '.join(names)}"
            if not self.is_borrowed and len(names) > 1:
                raise InputError(f"{problem}; name those to use with --channels, in that order")
            notes.append(f"{problem}, so they are taken by their order")
        elif are_named(self.names) and len(names) > 1:
            notes.append(f"its channels have no names, so {wanted} are taken by their order")
        if len(names) == len(self.names):
            return list(self.numbers), notes
        if len(names) == len(self.numbers):
            used = counted(len(names), "channel")
            note = f"the model used {used} of {len(self.names)}, which this image is taken to hold"
            return list(range(len(names))), notes or [note]
        raise InputError(
            f"the model was taught on {len(self.numbers)} of {counted(len(self.names), 'channel')}"
            f", but this image has {len(names)} channel(s); pick them with --channels, or correct "
            "--axes"
        )
