"""How long a CAN data frame occupies the bus at worst, by the frame formats of ISO 11898-1.

After five equal bits the sender inserts a stuff bit, which may itself begin the next run. So n bits need at most
floor((n - 1) / 4) more.
"""

from fractions import Fraction

CLASSIC_BYTES = 8
FD_PAYLOADS = (*range(CLASSIC_BYTES + 1), 12, 16, 20, 24, 32, 48, 64)

# From the start of frame to the data length code: SOF, identifier, RTR, IDE, r0 and DLC. Extended: also SRR and r1.
_CLASSIC_HEADER = {False: 19, True: 39}
_CLASSIC_CRC = 15
# Up to the switch of bit rate: SOF, identifier, RRS, IDE, FDF, res and BRS. Extended: also SRR.
_FD_ARBITRATION = {False: 17, True: 36}
_FD_CONTROL = 5
"""ESI and DLC."""
# The stuff count, the CRC, and a fixed stuff bit before every four of their bits.
_FD_SHORT_CRC, _FD_LONG_CRC = 4 + 17 + 6, 4 + 21 + 7
_MOST_BYTES_WITH_SHORT_CRC = 16
_TRAILER = 13
"""CRC delimiter, acknowledgement, end of frame and intermission, none of which is stuffed."""


def classic_bits(payload: int, *, extended: bool) -> int:
    """55 + 10 × bytes with a standard identifier, and 80 + 10 × bytes with an extended one."""
    return _stuffed(_CLASSIC_HEADER[extended] + 8 * payload + _CLASSIC_CRC) + _TRAILER


def fd_bits(payload: int, *, extended: bool, speedup: int | Fraction = 1) -> Fraction:
    """The length of a CAN FD frame in nominal bit times, if its data phase is `speedup` times as fast."""
    padded = next(size for size in FD_PAYLOADS if size >= payload)
    arbitration = _FD_ARBITRATION[extended]
    crc = _FD_SHORT_CRC if padded <= _MOST_BYTES_WITH_SHORT_CRC else _FD_LONG_CRC
    data_phase = _stuffed(arbitration + _FD_CONTROL + 8 * padded) - _stuffed(arbitration) + crc
    return _stuffed(arbitration) + Fraction(data_phase) / speedup + _TRAILER


def _stuffed(bits: int) -> int:
    return bits + (bits - 1) // 4
