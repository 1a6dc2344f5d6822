"""The ways in which people and spreadsheets save a comma-separated table."""

import codecs


def _semicolons(text):
    return text.replace(",", ";").replace(".", ",")


def _header(change):
    return lambda text: change(text.split("\n", 1)[0]) + "\n" + text.split("\n", 1)[1]


def _quoted(text):
    return "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines())


def _from_european_excel(text):
    rows = _semicolons(text).upper().replace("\n", ";;\r\n")
    return f"Export für Müller, 2024;;;\r\n;;;\r\n{rows};;;\r\n\x1a".encode("utf-16")


_ENCODINGS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252 title": lambda text: f"Müller – Holter\n{text}".encode("cp1252"),
    "european excel": _from_european_excel,
}
_EDITS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "semicolons": lambda text: text.replace(",", ";"),
    "semicolons and decimal commas": _semicolons,
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "quoted": _quoted,
    "sep line": lambda text: "sep=;\n" + _semicolons(text),
    "title rows": lambda text: f"Holter export\nPatient: 17, recorded 2024-03-01\n\n{text}",
    "title with a number": lambda text: f"Patient,17\nRate,128\n{text}",
    "comments": lambda text: f"# made by hand\n{text}# the end\n",
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "rows of separators": lambda text: text.replace("\n", "\n,,\n"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "row of totals": lambda text: text + "Total,12\n",
    "closing remark": lambda text: text + "End of export\n",
    "upper-case header": _header(str.upper),
    "title-case header": _header(str.title),
}

FORMS = _ENCODINGS | {
    name: lambda text, edit=edit: edit(text).encode() for name, edit in _EDITS.items()
}
"""By name, a function from the clean text to the saved bytes."""
