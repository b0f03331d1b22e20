"""The one place where the bytes of a text file become characters."""

import codecs
import re
from xml.etree import ElementTree
from xml.parsers import expat

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike
from sosgeom.io._limits import read_bytes

MAX_XML_DEPTH = 200

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DECLARED = re.compile(rb"""(?:\xef\xbb\xbf)?\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")


def wide_encoding(data: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32 that `data` starts in, by its mark or its pattern of zero bytes."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:256]
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        sample = head.decode(encoding, "replace")
        if sample and sum(c in "\t\r\n" or " " <= c <= "~" for c in sample) > 0.6 * len(sample):
            return encoding
    return None


def decode(data: bytes) -> str:
    """Text with "\\n" line ends and no byte-order marks.

    Bytes that are not Unicode are read in the encoding that an XML declaration names, or else as
    Windows-1252. Digits and punctuation are the same in every legacy code page, so no number depends
    on that guess.
    """
    if encoding := wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"the {encoding.upper()} text is damaged or truncated ({error.reason})"
            ) from None
    else:
        text = _decode_narrow(data)
    if "\0" in text:
        raise InputError("it holds zero bytes, so it is damaged or is not text")
    # Ctrl-Z ends files from DOS; a mark in the middle comes from joining files.
    return text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode_narrow(data: bytes) -> str:
    declared = _DECLARED.match(data)
    name = declared[1].decode() if declared else ""
    # Editors re-save a file without touching its declaration, and valid UTF-8 is rarely an accident.
    for encoding in ("utf-8", "" if name.lower().startswith("utf") else name, "cp1252"):
        try:
            return data.decode(encoding) if encoding else data.decode("cp1252")
        except (UnicodeError, LookupError):
            continue
    return data.decode("latin-1")


def parse_xml(text: str) -> ElementTree.Element:
    """The root element. Entities are refused; names stay as written, prefixes included."""
    builder = ElementTree.TreeBuilder()
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_XML_DEPTH:
            raise InputError(f"its XML is nested more than {MAX_XML_DEPTH} deep")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(f"it uses the XML entity {name!r}; entities are not read, so write its value out")

    def check_doctype(name: str, system: str | None, public: str | None, internal: int) -> None:
        # With an outside DTD, expat leaves unknown entities out of attributes without a word.
        if system or public:
            raise InputError("it refers to an outside DTD; XML entities are not read, so remove the DOCTYPE")

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    parser.StartDoctypeDeclHandler = check_doctype
    try:
        parser.Parse(text.lstrip().encode(), True)
    except expat.ExpatError as error:
        raise InputError(f"it is not well-formed XML ({error})") from None
    return builder.close()


def read_text(path: PathLike) -> str:
    """`decode` for a file. Every failure is a FileError that names it."""
    try:
        return decode(read_bytes(path))
    except InputError as error:
        raise FileError(f"{path}: {error}") from None


def read_xml(path: PathLike) -> ElementTree.Element:
    """`parse_xml` for a file. Every failure is a FileError that names it."""
    try:
        return parse_xml(read_text(path))
    except InputError as error:
        raise FileError(f"{path}: {error}") from None
