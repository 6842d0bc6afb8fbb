"""The options of a study of a log, each stated once: its name, its default and its help.

`compare`, `plan`, `rank` and the environment take them as keywords, and the commands as flags. This loads no NumPy, so
that `scn --help` answers at once.
"""

from scn.operations.options._options import OPTIONS, LogOptions, listing_options
