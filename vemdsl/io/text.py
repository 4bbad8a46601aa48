"""The one place where text files are decoded, and their numbers read."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, ranges
from ..errors import MeshError, warn

MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig"}
MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
COMMENT = re.compile(rb"(?:[#%!]|//)[^\n]*")
NUMBER = re.compile(rb"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|nan|inf)", re.IGNORECASE)
PIECE = 2**20  # bytes
SPACING = bytes.maketrans(b"dD\t\f\v\x1a,", b"ee     ")  # with Fortran's exponents, and the end mark of DOS


@dataclass(frozen=True)
class File:
    """A file to read. `encoding` is that of its text, if the user has said."""

    path: Path
    encoding: str | None = None

    def raw(self) -> bytes:
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            raise MeshError(f"There is no file {self.path}.") from None
        except OSError as error:
            raise MeshError(f"The file {self.path} cannot be read: {error.strerror}.") from None
        if not data.strip():
            raise MeshError(f"The file {self.path.name} is empty.")
        return data

    def text(self, data: bytes | None = None) -> bytes:
        """The text with no byte-order mark and with plain line ends. It is UTF-8 unless it was in a code page."""
        data = self.raw() if data is None else data
        encoding = self.encoding or wide_encoding(data)
        if encoding:
            try:
                data = data.decode(encoding).removeprefix("\ufeff").encode()
            except (UnicodeError, LookupError, TypeError) as error:
                raise MeshError(f"It is not text in the encoding {encoding}: {error}.") from None
        if b"\0" in data:
            raise MeshError("It holds binary data where text was expected.")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return data

    def name(self, raw: bytes) -> str:
        """A name from the file. One that is not UTF-8 is in some code page, and which one can only be guessed."""
        try:
            return raw.decode()
        except UnicodeDecodeError:
            guess = raw.decode(self.encoding or "cp1252", errors="replace")
            if not self.encoding:
                warn(
                    f"{self.path.name} is not in UTF-8. A name was read as {guess!r}; if that is wrong, give encoding=."
                )
            return guess

    def sibling(self, suffix: str) -> File:
        """The file of the same name with another suffix, in either case."""
        paths = [self.path.with_suffix(each) for each in (suffix, suffix.upper())]
        return File(next((path for path in paths if path.exists()), paths[0]), self.encoding)


def wide_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that zeros between the letters betray."""
    marked = next((encoding for mark, encoding in MARKS.items() if data.startswith(mark)), None)
    if marked or len(data) < 8:
        return marked
    return "utf-16-le" if not any(data[1:8:2]) else "utf-16-be" if not any(data[0:8:2]) else None


def without_comments(text: bytes) -> bytes:
    return COMMENT.sub(b"", text) if any(mark in text for mark in (b"#", b"%", b"!", b"//")) else text


def line_at(text: bytes, position: int) -> int:
    return text.count(b"\n", 0, position) + 1


class Numbers:
    """The numbers in some lines of text, taken in order: as a stream, or line by line.

    A count is checked against what is there before anything of that size is made.
    """

    def __init__(self, text: bytes, first_line: int = 1) -> None:
        values, counts, start = [np.zeros(0)], [np.zeros(1, int)], 0
        while start < len(text):  # in pieces of whole lines, which stay in cache
            end = text.find(b"\n", start + PIECE) + 1 or len(text)
            numbers, per_line = _parse(without_comments(text[start:end]), first_line + sum(map(len, counts)) - 1)
            values.append(numbers)
            counts.append(per_line)
            start = end
        self.values, self._line_starts = np.concatenate(values), np.cumsum(np.concatenate(counts))
        self._first_line, self.position = first_line, 0

    @property
    def left(self) -> int:
        return len(self.values) - self.position

    def error(self, fault: str, position: int | None = None) -> MeshError:
        position = min(self.position if position is None else position, len(self.values) - 1)
        line = max(int(np.searchsorted(self._line_starts, position, side="right")) - 1, 0)
        return MeshError(f"Line {self._first_line + line}: {fault}")

    def floats(self, count: int, what: str) -> Array:
        if count > self.left:
            raise self.error(f"{what} need {count} numbers, but only {self.left} follow. The file may be cut off.")
        self.position += count
        return self.values[self.position - count : self.position]

    def integers(self, count: int, what: str, size: int = 0) -> Array:
        """`size` is the width in bytes that a binary stream would need."""
        return self.whole(np.arange(len(self.floats(count, what))) + self.position - count, what)

    def count(self, what: str, size: int = 0) -> int:
        (number,) = self.integers(1, what).tolist()
        if number < 0:
            raise self.error(f"{what} cannot be {number}.", self.position - 1)
        return number

    leading_count = count

    def whole(self, positions: Array, what: str) -> Array:
        """The numbers at some positions, which must be integers."""
        values = self.values[positions]
        is_bad = ~(np.abs(values) < 2**53) | (values != np.round(values))
        if is_bad.any():
            where = int(positions.flat[is_bad.argmax()])
            raise self.error(f"{what} must be whole numbers, but one is {self.values[where]:g}.", where)
        return values.astype(np.int64)

    def lines(self, count: int | None, least: int, what: str) -> tuple[Array, Array]:
        """Where each of the next lines that hold numbers starts, and how many it holds. None takes all the rest."""
        bounds = self._line_starts[np.concatenate([[True], np.diff(self._line_starts) > 0])]
        bounds = bounds[np.searchsorted(bounds, self.position) :]
        if count is not None and count >= len(bounds):
            raise self.error(
                f"{count} {what} are announced, but only {len(bounds) - 1} lines follow. The file may be cut off."
            )
        bounds = bounds[: None if count is None else count + 1]
        self.position, starts, lengths = int(bounds[-1]), bounds[:-1], np.diff(bounds)
        self.need(starts, lengths, least, what)
        return starts, lengths

    def need(self, starts: Array, lengths: Array, least: Array | int, what: str) -> None:
        is_short = lengths < least
        if is_short.any():
            raise self.error(f"it has too few numbers for one of the {what}.", int(starts[is_short.argmax()]))

    def table(self, count: int | None, width: int, what: str, exactly: bool = False) -> Array:
        """The positions of the first `width` numbers on each of the next lines."""
        starts, lengths = self.lines(count, width, what)
        if exactly and (lengths > width).any():
            raise self.error(
                f"it has too many numbers for one of the {what}; a decimal comma?",
                int(starts[(lengths > width).argmax()]),
            )
        return starts[:, None] + np.arange(width if len(starts) else min(width, 16))

    def ragged(self, starts: Array, counts: Array, what: str) -> tuple[Array, Array]:
        """The offsets and the entries of rows of integers that start at some positions."""
        offsets, positions = ranges(starts, counts)
        return offsets, self.whole(positions, what)

    def counted_rows(self, count: int, what: str) -> tuple[Array, Array]:
        """Lines that each begin with the number of integers that follow."""
        starts, lengths = self.lines(count, 1, what)
        sizes = self.whole(starts, f"the sizes of the {what}").clip(min=0)
        self.need(starts, lengths, sizes + 1, what)
        return self.ragged(starts + 1, sizes, f"the vertices of the {what}")

    def finish(self, what: str) -> None:
        if self.left:
            raise self.error(f"there are more {what} than the header announces.")


def _parse(text: bytes, first_line: int) -> tuple[Array, Array]:
    """The numbers in some lines, and how many each line holds."""
    if not text.isascii():
        text = text.replace("\u00a0".encode(), b" ").replace("\u2212".encode(), b"-")
    spaced = text.translate(SPACING).removesuffix(b"\n") + b"\n"
    letters = np.frombuffer(spaced, np.uint8)
    is_space = letters <= 32
    starts = np.flatnonzero(~is_space & np.concatenate([[True], is_space[:-1]]))
    try:
        values = np.fromstring(spaced, sep=" ") if len(starts) else np.zeros(0)
    except (ValueError, DeprecationWarning):
        values = np.zeros(0)
    if len(values) != len(starts) and len(values := _slowly(text, first_line)) != len(starts):
        raise MeshError(f"Line {first_line} or a later one holds control characters among its numbers.")
    return values, np.diff(np.searchsorted(starts, np.flatnonzero(letters == 10)), prepend=0)


def _slowly(text: bytes, first_line: int) -> Array:
    values = []
    for number, line in enumerate(text.split(b"\n"), start=first_line):
        for word, spelt in zip(line.replace(b",", b" ").split(), line.translate(SPACING).split(), strict=False):
            spelt = re.sub(rb"(?<=[\d.])(?=[+-]\d{3}$)", b"e", spelt)  # Fortran leaves the letter out of 1.0-100
            if not NUMBER.fullmatch(spelt):
                raise MeshError(f"Line {number}: a number was expected, but there is {word[:40].decode('latin-1')!r}.")
            values.append(float(spelt))
    return np.array(values)
