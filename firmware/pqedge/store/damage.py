"""Makes what it can of bytes that are no whole record. It is seldom needed, so a board borrows it."""

import binascii
import json

from pqedge.store.record import HEADER_BYTES, OVERHEAD_BYTES, check_bytes

_POLYNOMIAL = 0xEDB88320  # of CRC-32, lowest power first
_LENGTH_AT = 4


def mended_site(stretch: bytes, site_id: int) -> "bytes | None":
    """The site in a site record that has one damaged byte. A whole file depends on it, so it is worth the search.

    Every record names its site by the CRC of that site's text. A wrong byte changes the CRC by the error, shifted once
    for each bit from there to the end. Shifting the change back until it fits in one byte finds that byte.
    """
    site = bytearray(stretch[HEADER_BYTES:-4])
    change = binascii.crc32(site) ^ site_id
    if not change:
        return bytes(site)  # the damage is in the envelope
    for at in range(len(site) - 1, -1, -1):
        for _ in range(8):
            change = (change ^ _POLYNOMIAL) << 1 | 1 if change >> 31 else change << 1
        if change < 256:
            site[at] ^= change
            try:
                json.loads(bytes(site))
                return bytes(site)
            except ValueError:
                site[at] ^= change
    return None


def is_torn(stretch: bytes) -> bool:
    """Whether the end of a file is a record that was never written whole, rather than a whole one that is damaged."""
    length = len(stretch) - OVERHEAD_BYTES
    if length < 0:
        return True
    true_length = bytes((length & 255, length >> 8 & 255))
    if stretch[-4:] == check_bytes(binascii.crc32(stretch[:_LENGTH_AT] + true_length + stretch[_LENGTH_AT + 2 : -4])):
        return False  # only its length is wrong
    return stretch[_LENGTH_AT] + 256 * stretch[_LENGTH_AT + 1] > length
