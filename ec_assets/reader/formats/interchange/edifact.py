"""The syntax of EDIFACT (ISO 9735): text to segments, elements and components.

pydifact is not used: it needs the whole interchange in memory, and takes twice as long.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from ec_assets.reader.formats.interchange.profiles import check_record

_DEFAULT_CHARACTERS = ":+.? '"
_STAND_INS = "\ue000\ue001\ue002\ue003"  # for released characters, while the text is split


class Segment(NamedTuple):
    tag: str
    elements: list[list[str]]  # the components of each

    def get(self, element: int, component: int = 0) -> str:
        """Both count from 0, after the tag. What is omitted is blank."""
        try:
            return self.elements[element][component].strip()
        except IndexError:
            return ""


def segments(text: Iterable[str]) -> Iterator[Segment]:
    pieces = iter(text)
    head = next(pieces, "").lstrip()
    advice = re.match(r"UNA(.{6})", head, re.S)
    characters = list(advice[1] if advice else _DEFAULT_CHARACTERS)
    component, element, _, release, _, terminator = characters
    # A blank in the place of the release character means that there is none.
    released = dict(zip(_STAND_INS, release + terminator + element + component, strict=True))
    released = {} if release == " " else released
    restore = str.maketrans(released)
    line_breaks = {"\r", "\n"} - {terminator}  # some senders wrap lines in mid-segment

    count, rest = 0, ""
    for piece in chain([head[advice.end() if advice else 0 :]], pieces, [terminator]):
        for character in line_breaks:
            piece = piece.replace(character, "")
        rest += piece
        for stand_in, character in released.items():
            rest = rest.replace(release + character, stand_in)
        *whole, rest = rest.split(terminator)
        for segment in filter(str.strip, whole):
            tag, *elements = (part.split(component) for part in segment.split(element))
            if not segment.isascii():
                elements = [[part.translate(restore) for part in parts] for parts in elements]
            count += 1
            yield Segment(tag[0].strip(), elements)
        check_record(len(rest), f"segment {count + 1}")
