"""The text of a user's TOML file, however an editor or a shell saved it."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE


def toml_text(data: bytes) -> str:
    """PowerShell's > writes UTF-16, and TOML knows no lone carriage return. Raises ValueError on other encodings."""
    text = data.decode("utf-16" if data[:2] in (BOM_UTF16_LE, BOM_UTF16_BE) else "utf-8-sig")
    return text.replace("\r\n", "\n").replace("\r", "\n")
