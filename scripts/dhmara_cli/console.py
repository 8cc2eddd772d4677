"""This module lets the command print on consoles whose encoding lacks some of our characters."""

import codecs
import io
import sys

SPELLINGS = {"€": "EUR", "·": "*"}  # for consoles that lack these
SPELL = "dhmara-spell"  # the name of the error handler


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Replace the characters that could not be encoded by their spelling, or else by an escape sequence."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(SPELLINGS.get(character, ascii(character)[1:-1]) for character in lacking), error.end


codecs.register_error(SPELL, _spell_out)


def tolerate_any_console() -> None:
    """Let stdout and stderr spell out the characters that their encoding lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL)
