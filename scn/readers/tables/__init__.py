"""Any file into columns: archives, text, dates and numbers. It knows nothing of requests."""

from scn.readers.tables._dates import without_clock
from scn.readers.tables._delimited import read_delimited
from scn.readers.tables._formats import read_sheets
from scn.readers.tables._layout import BLANK
from scn.readers.tables._numbers import BYTES, MISSING, is_missing, mask, read_numbers, read_sizes, spread
from scn.readers.tables._options import Hint, NeedsOption, Options, hints_with_flags
from scn.readers.tables._records import Records, as_one_table, categorical, from_codes, gather
from scn.readers.tables._schema import (
    DATE_NAMES,
    TIME_NAMES,
    BinaryFormat,
    Schema,
    TextReader,
    mostly,
    present,
    split_name,
)
from scn.readers.tables._sheet import (
    COMMENT,
    CUT_SHORT,
    MESSAGE,
    Part,
    Sheet,
    in_threads,
    is_message,
    left_out_by_file,
    left_out_by_reason,
    warn_of_damage,
)
from scn.readers.tables._text import Lines, noting_open_end
from scn.readers.tables._times import CLOCK, is_stamp, is_time, read_record_times, read_times, seconds_per
from scn.readers.tables._unpack import Paths
from scn.readers.tables._wording import plural, printable, quoted, show_bytes, show_number
from scn.readers.tables._zones import HasOwnZone, given_zone, to_utc, zone_named_in
