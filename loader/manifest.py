"""The manifest of a Redis 7 or Valkey log folder: which files hold the data, and in what order."""

from typing import Final, NamedTuple

from protocol.runtime.layout import MANIFEST_SUFFIX
from protocol.words import quote, split_words

SUFFIX: Final = MANIFEST_SUFFIX
MAX_BYTES: Final = 16 * 1024 * 1024

_MAX_LINE_BYTES: Final = 1024  # Redis's limit


class ManifestError(ValueError):
    pass


class Manifest(NamedTuple):
    base: bytes | None
    increments: list[bytes]


def parse(data: bytes) -> Manifest:
    if len(data) > MAX_BYTES:
        raise ManifestError("it is too large for a manifest")
    *lines, unfinished = data.split(b"\n")
    if unfinished:
        raise ManifestError(f"line {len(lines) + 1:,}: the file ends inside it")
    base = None
    increments: list[bytes] = []
    names = set()
    last_sequence = 0
    for line_number, line in enumerate(lines, 1):
        if line.startswith(b"#"):
            continue
        try:
            name, sequence, kind = _parse_line(line)
            if kind == b"h":
                continue  # history: superseded, and waiting to be deleted
            if name in names:
                raise ValueError(f"{quote(name)} is listed twice")
            names.add(name)
            if kind == b"b":
                if base is not None:
                    raise ValueError("a second base file")
                base = name
            else:
                if sequence <= last_sequence:
                    raise ValueError("its sequence number does not rise")
                increments.append(name)
                last_sequence = sequence
        except ValueError as error:
            raise ManifestError(f"line {line_number:,}: {error}") from None
    if not names:
        raise ManifestError("it lists no file")
    return Manifest(base, increments)


def _parse_line(line: bytes) -> tuple[bytes, int, bytes]:
    if len(line) > _MAX_LINE_BYTES:
        raise ValueError("it is too long")
    words = split_words(line)
    # Other keys are passed over, as Redis does: later versions add some.
    fields = {key.lower(): value for key, value in zip(words[::2], words[1::2], strict=False)}
    name, sequence, kind = (fields.get(key, b"") for key in (b"file", b"seq", b"type"))
    if len(words) % 2 or not name or not sequence.isdigit() or kind not in (b"b", b"h", b"i"):
        raise ValueError("expected `file NAME seq NUMBER type b|h|i`")
    if b"/" in name or b"\0" in name or name in (b".", b".."):
        raise ValueError(f"{quote(name)} is not a plain file name")
    return name, int(sequence), kind
