"""The block of memory that compiled code works with, and the codes of the journal's entries."""

from itertools import count, islice

from yardsale_mesa.engine.compiler.objects.core.assumptions import TABLE_SIZE
from yardsale_mesa.engine.compiler.objects.core.layout import Word

_OFFSETS = count(0, 8)


def _word(region: str, size: int = 8, type: str = "i64") -> Word:
    """The first of so many bytes."""
    offset, *_ = islice(_OFFSETS, size // 8)
    return Word(offset, region, type)


# Three stacks, each as its top, its base and the top at which it has to grow.
LOG, LOG_BASE, LOG_LIMIT = _word("log"), _word("base"), _word("base")  # how to undo the step
HELD, HELD_BASE, HELD_LIMIT = _word("held"), _word("base"), _word("base")  # alive until it ends
TEMPORARY, TEMPORARY_BASE, TEMPORARY_LIMIT = _word("temporary"), _word("base"), _word("base")
STACKS = (LOG, HELD, TEMPORARY)
STACKED = Word(0, "stacked")
SLACK = 1 << 20  # bytes past a limit: more than code can push before its next loop looks
LARGEST_STACK = 1 << 30

TIMES, DONE, TICKS = _word("count"), _word("count"), _word("count")
EXIT, CULPRIT = _word("exit"), _word("exit")  # why the code gave up, and at which object
TWISTER = _word("twister")  # the generator that the journal last took a copy of
GENERATOR = _word("generator")
REMEMBERED = _word("fixed")  # a dict of the objects that the journal has a copy of
REMOVED, REMOVALS = _word("fixed"), _word("removals")  # the agents that left during the step
MEMO = _word("fixed")  # a list for what may be kept until one of the assumptions changes
LISTED, LISTING = _word("listed"), _word("fixed")  # a dict, and a list whose room has its keys
LISTED_SIZE = _word("listed")
OUTPUT = _word("fixed")  # a list of the text that waits to be printed
SPARES, MOST_SPARES = _word("spares"), 64  # empty lists, to be used again
SPARE = _word("spares", 8 * MOST_SPARES)
SIEVE_SIZE = 1024
SIEVE = _word("removals", SIEVE_SIZE, "i8")  # by an agent's address: 0 if it is surely not REMOVED
TEMPERED = _word("twister", 4 * 640, "i32")  # TWISTER's words as they are drawn, and 16 to spare
ACCEPTED = _word("twister", 4 * 640, "i32")  # those of them that a shuffle uses
FORESEEN = _word("heap")  # the batch of TEMPERED that was last looked ahead from
SCRATCH = _word("heap", 192)  # for a routine, while it runs
TABLE = _word("fixed")
STATE_SIZE = TABLE.offset + 8 * TABLE_SIZE

# An entry is (code, target, old). A positive code is the address of an attribute's name.
WORD, BYTE, INTEGER, LENGTH, REPLACED, TAKEN, ENTERED, TWISTED, CALLED, COPIED, ERASED = range(
    1, 12
)
CODES = 16  # another is minus the sum of one of these and so many times an index or a key
