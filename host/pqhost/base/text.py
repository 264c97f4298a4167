"""Bytes to text. Recorders use the code page of their country and do not say so."""

import chardet

# Those that docs/files.md names. Among all that it knows, the library is wrong far more often on a few short names.
_ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252 cp1251 cp866 gb18030".split()  # noqa: SIM905


def encoding_of(data: bytes) -> str:
    """Rows of numbers would drown the few names that tell, so plain ASCII lines are left out. UTF-16 has none."""
    telling = data if b"\0" in data else b"\n".join(line for line in data.splitlines() if not line.isascii())
    return chardet.detect(telling, include_encodings=_ENCODINGS, compat_names=False)["encoding"] or "utf-8"


def decode(data: bytes, encoding: str | None = None) -> str:
    return data.decode(encoding or encoding_of(data), "replace").removeprefix("\ufeff")
