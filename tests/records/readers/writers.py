"""The same beats in each format, as its own tools write it."""

import gzip
import io
import struct

import numpy as np
import openpyxl
import pandas as pd
from scipy.io import savemat

PATIENT = "Qwertyuiop"


def frame(ms, labels):
    return pd.DataFrame({"time_s": np.asarray(ms) / 1000, "label": list(labels)})


def ishne(ms, labels):
    header = bytearray(522)
    header[:8], header[28:38], header[108:118] = b"ANN  1.0", PATIENT.encode(), PATIENT.encode()
    struct.pack_into("<i", header, 10, len(PATIENT))
    struct.pack_into("<H", header, 272, 1000)
    pairs = zip(labels, np.diff(ms, prepend=0).tolist(), strict=True)
    beats = b"".join(struct.pack("<cBH", label.encode(), 0, step) for label, step in pairs)
    return bytes(header) + PATIENT.encode() + bytes(4) + beats


def mib(ms, labels):
    pairs = zip(labels.replace("N", "Q"), np.diff(ms, prepend=0).tolist(), strict=True)
    rows = "".join(f"{label}{step}\n" for label, step in pairs)
    return f"Name={PATIENT}\nID={PATIENT}\nEnd header\n{rows}".encode()


def matlab(ms, labels, compress=True):
    ann = {"time": np.asarray(ms, float), "anntyp": np.array(list(labels))}
    savemat(
        file := io.BytesIO(), {"ann": ann, "fs": 1000, "name": PATIENT}, do_compression=compress
    )
    return file.getvalue()


def edf(annotations):
    """Write an EDF+ file with one data record, which holds only these annotations."""
    body = f"+0\x14\x14\0{annotations}".encode()
    body += bytes(len(body) % 2)
    fields = [(8, 0), (160, PATIENT), (8, "01.01.24"), (8, "00.00.00"), (8, 512), (44, "EDF+C")]
    fields += [
        (8, 1),
        (8, 0),
        (4, 1),
        (16, "EDF Annotations"),
        (200, ""),
        (8, len(body) // 2),
        (32, ""),
    ]
    return "".join(str(value).ljust(width) for width, value in fields).encode() + body


def workbook(rows):
    book = openpyxl.Workbook(write_only=True)
    book.create_sheet(PATIENT).append(["Name", PATIENT])
    sheet = book.create_sheet(f"{PATIENT} 2")
    for row in rows:
        sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def xlsx(ms, labels):
    return workbook([["time_s", "label"], *frame(ms, labels).itertuples(index=False)])


def csv(ms, labels):
    return frame(ms, labels).to_csv(index=False).encode()


WRITERS = {
    "ann": ishne,
    "mib": mib,
    "mat": matlab,
    "xlsx": xlsx,
    "parquet": lambda ms, labels: frame(ms, labels).to_parquet(),
    "csv": csv,
    "csv.gz": lambda ms, labels: gzip.compress(csv(ms, labels), mtime=0),
}
