"""A position in a log: keeps the scanner's buffer filled, and words what the scanner reports."""

from typing import Final

from loader import scan
from loader.events import Commands
from loader.options import Options
from loader.source import READ_BYTES, Source
from loader.verdict import Finding, Verdict, database_out_of_range
from protocol import marks
from protocol.resp import RequestParser
from protocol.words import quote, quote_command

_MAX_DATABASES: Final = 2**31
_SHOWN_DIGITS: Final = 32


class Cursor:
    def __init__(self, source: Source, options: Options) -> None:
        self.source = source
        self.scanner = scan.Scanner(options.known_commands, options.databases)
        self.batch_bytes = options.batch_bytes
        self._databases = options.databases

    @property
    def offset(self) -> int:
        return self.scanner.origin + self.scanner.position

    @property
    def at_end(self) -> bool:
        return self.offset == self.source.size_bytes

    def seek(self, offset: int) -> None:
        self.scanner.feed(b"", offset)

    def peek_line(self) -> bytes:
        """Enough of what comes next to hold a header or a mark."""
        return self.source.read_at(self.offset, marks.MAX_LINE_BYTES)

    def read_more(self) -> bool:
        """Extend the scanner's buffer; False if the file does not have what it waits for."""
        scanner = self.scanner
        wanted_end = scanner.origin + scanner.wanted
        if wanted_end > self.source.size_bytes:
            return False
        # Doubling keeps the cost linear when a long transaction is scanned again from its start.
        held_bytes = len(scanner.data) - scanner.position
        size_bytes = max(wanted_end - self.offset + READ_BYTES, 2 * held_bytes)
        scanner.feed(self.source.read_at(self.offset, size_bytes), self.offset)
        return True

    def take_batch(self, number: int | None, in_snapshot: bool = False) -> Commands:
        scanner = self.scanner
        body, count = b"".join(scanner.pieces), scanner.command_count
        scanner.pieces, scanner.command_count = [], 0
        time_ms = scanner.time_ms or None
        return Commands(
            scanner.batch_start, scanner.batch_end, number, time_ms, body, count, in_snapshot
        )

    def explain(self, status: int) -> tuple[Finding, str]:
        """The finding and the cause for a status at which the scanner has stopped."""
        scanner = self.scanner
        match status:
            case scan.UNKNOWN_COMMAND:
                return Finding.UNKNOWN_COMMAND, f"unknown command {quote_command(self._words())}"
            case scan.UNKNOWN_DATABASE:
                return self._explain_select(self._words()[-1][:_SHOWN_DIGITS])
            case scan.STRAY_MARK:
                return Finding.MARK_WITHOUT_HEADER, "a mark, but no header at the start of the log"
            case scan.NESTED_MULTI:
                return Finding.MALFORMED, "MULTI inside a transaction"
            case scan.NOT_COMMANDS:
                return Finding.MALFORMED, "it does not hold whole transactions"
        found = quote(scanner.data[scanner.at : scanner.at + 16])
        return Finding.MALFORMED, f"not a command: {found} at byte {scanner.origin + scanner.at:,}"

    def verdict(self, finding: Finding = Finding.NOTHING, cause: str = "") -> Verdict:
        """On what stands at the cursor."""
        return Verdict.at(self.source, self.offset, finding, cause)

    def _explain_select(self, number: bytes) -> tuple[Finding, str]:
        if not number.isdigit() or int(number) >= _MAX_DATABASES:
            return Finding.MALFORMED, f"it selects database {quote(number)}, which cannot exist"
        database = database_out_of_range(int(number), self._databases)
        return Finding.UNKNOWN_DATABASE, f"it selects {database}"

    def _words(self) -> list[bytes]:
        """Of the whole command that the scanner has rejected."""
        parser = RequestParser(strict=True)
        parser.feed(self.scanner.data[self.scanner.command_start : self.scanner.at])
        return parser.next() or []
