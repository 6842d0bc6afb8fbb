"""Compiled online policies, each written from its published description.

Every loop takes `file` (a code below `files` for each request), `size` (one for each request, or empty for sizes of
1) and `capacity`, and returns whether each request hit, and the most it ever held. A cached file keeps the size it
came in with, and a file larger than the cache is a miss that evicts nothing.
"""
