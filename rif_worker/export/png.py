"""Packs a large, mostly flat picture as PNG. Pillow tries every filter on every row, which is four times slower."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

_ROWS_AT_A_TIME = 32
_FILTER_UP = 2
_METRES_IN_AN_INCH = 0.0254


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))


def encode_png(pixels: NDArray[np.uint8], dpi: float) -> bytes:
    """`pixels` is rows × columns × red, green and blue. Each row is stored as its difference from the one above."""
    height, width, _ = pixels.shape
    rows, packer, packed = pixels.reshape(height, -1), zlib.compressobj(1), []
    lines = np.full((_ROWS_AT_A_TIME, 1 + 3 * width), _FILTER_UP, np.uint8)
    lines[0, 1:] = rows[0]
    packed.append(packer.compress(lines[:1].data))
    for top in range(1, height, _ROWS_AT_A_TIME):
        count = min(_ROWS_AT_A_TIME, height - top)
        np.subtract(rows[top : top + count], rows[top - 1 : top - 1 + count], out=lines[:count, 1:])
        packed.append(packer.compress(lines[:count].data))
    density = round(dpi / _METRES_IN_AN_INCH)
    return (
        b"\x89PNG\r\n\x1a\n"
        + _chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
        + _chunk(b"pHYs", struct.pack(">IIB", density, density, 1))
        + _chunk(b"IDAT", b"".join(packed) + packer.flush())
        + _chunk(b"IEND", b"")
    )
