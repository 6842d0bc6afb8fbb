"""Clients' addresses, as servers and proxies write them."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scn.readers.tables import from_codes, mostly

_V4 = r"(?:\d{1,3}\.){3}\d{1,3}"
_V6 = r"(?:[\da-fA-F]{1,4}:){7}[\da-fA-F]{1,4}|[\da-fA-F:]{0,35}::[\da-fA-F:.]{0,45}"
_IP = f"(?:{_V6}|{_V4})"
_COMMA = r"(?:,|%2[Cc])(?: |\+|%20)*"  # W3C logs encode the spaces in a list
_OPENING = r'(?:[\[("]|for=)*'  # JSON's arrays, and the header Forwarded
_ADDRESSES = rf"(?:(?:unknown|-){_COMMA})*{_OPENING}{_IP}(?:[\])\":,;%].*)?"
# Each takes the rest away from a first group that is the client.
_EXCESS = [
    rf'^(?:\["|[("])(.*{_IP}.*?)(?:"\]|[)"])$',
    rf"^(?:(?:unknown|-){_COMMA})+(.+)$",
    rf'^([^\s,"]+?)"?{_COMMA}.*{_IP}.*$',
    rf"^({_IP}){_COMMA}.*$",
    rf'^(?:for=)?"?\[({_IP})\](?::\d+)?"?(?:;.*)?$',
    rf'^(?:for=)?"?({_V4})(?::\d+)?"?(?:;.*)?$',
    rf"^[^\s:]*log[^\s:]*:({_IP})$",  # grep puts the file's name first
]

holds_addresses = mostly(_ADDRESSES)


def is_address(text: str) -> bool:
    """Whether this is an address, with or without its port, or a list that starts with one."""
    return bool(re.fullmatch(_ADDRESSES, text[:300]))


def hides_clients(users: list[str], others: list[str]) -> bool:
    """Whether another field has so many more addresses that the users are likely to be proxies."""
    if not holds_addresses(others):
        return False
    few, many = (len(_clients(pa.array(values, pa.string())).unique()) for values in (users, others))
    return many > 1 if few <= 1 else many >= 3 * few


def forwarded_or(forwarded: pa.ChunkedArray, user: pa.ChunkedArray) -> pa.ChunkedArray:
    """What a proxy forwarded where that is an address, and `user` elsewhere."""
    return pc.if_else(pc.match_substring_regex(forwarded, f"^{_ADDRESSES}$"), forwarded, user)


def original_clients(users: pd.Categorical) -> pd.Categorical:
    """Users without their ports, and without the proxies that are listed after them. Other ids stay as they are."""
    ids = pa.array(users.categories)
    ids = ids.combine_chunks() if isinstance(ids, pa.ChunkedArray) else ids
    clients = _clients(ids)
    if clients.equals(ids):
        return users
    encoded = clients.dictionary_encode()
    return from_codes(np.asarray(encoded.indices)[users.codes], pd.Index(pd.array(encoded.dictionary, dtype="str")))


def _clients(ids: pa.Array) -> pa.Array:
    if not pc.any(pc.match_substring_regex(ids, '[,:%=[("]')).as_py():
        return ids
    for pattern in _EXCESS:
        ids = pc.replace_substring_regex(ids, pattern, r"\1")
    return ids
