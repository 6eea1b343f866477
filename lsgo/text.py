"""Text as other programs and people write it."""

import codecs


def encoding_of(content: bytes) -> str:
    """By the byte-order mark, which stays in the text, or by what fits. Else Windows' western code page."""
    marks = {
        codecs.BOM_UTF32_LE: "utf-32-le",
        codecs.BOM_UTF32_BE: "utf-32-be",
        codecs.BOM_UTF16_LE: "utf-16-le",
        codecs.BOM_UTF16_BE: "utf-16-be",
    }
    for mark, encoding in marks.items():
        if content.startswith(mark):
            return encoding
    if 0 in content[:4]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decoded(content: bytes) -> str:
    return content.decode(encoding_of(content), errors="replace").removeprefix("\ufeff")
