"""numpy's .npy and .npz files, and scipy's sparse .npz. Pickled objects are never loaded."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from qcir.errors import QcirError, suggest
from qcir.io.limits import MAX_ARRAY_BYTES
from qcir.io.matrices.cells import Check, Rows, check_size


def load(data: bytes, file: str, name: str | None) -> Any:
    """The dense or sparse array in these bytes. `name` picks one of an .npz file's several."""
    try:
        loaded = np.load(stream := io.BytesIO(data), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            if stream.read(1):
                raise QcirError(
                    f"more follows the first array in {file}",
                    "keep one array in each .npy file, or name several with numpy.savez",
                )
            return loaded
        if sum(entry.file_size for entry in loaded.zip.infolist()) > MAX_ARRAY_BYTES:
            raise ValueError(f"it unpacks past the limit of {MAX_ARRAY_BYTES >> 20} MiB")
        names = [entry[:-4] for entry in loaded.zip.namelist() if entry.endswith(".npy")]
        if not names:
            raise QcirError(
                f"{file} is an archive with no numpy array in it", "save a spreadsheet as CSV"
            )
        if {"format", "shape", "data"} <= set(names):
            return _sparse(data)
        if name is None and len(names) > 1:
            raise QcirError(
                f"{file} holds several arrays: {', '.join(names[:20])}",
                f'choose one, as read_matrix(..., name = "{names[0]}")',
            )
        if name is not None and name not in names:
            raise QcirError(f"{file} has no array '{name}'", suggest(name, names))
        return loaded[name or names[0]]
    except QcirError:
        raise
    except Exception as error:  # numpy, scipy and zipfile report damage in over a dozen ways.
        if "pickle" in str(error):
            raise QcirError(
                f"{file} holds pickled Python objects, which could run code when loaded",
                "save an array of integers, or a sparse matrix with scipy.sparse.save_npz",
            ) from None
        raise QcirError(f"cannot read {file}: {error}", "save it again with numpy") from None


def _sparse(data: bytes) -> Any:
    import scipy.sparse

    matrix = scipy.sparse.load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        # scipy trusts the indices unless asked, and would write outside its arrays.
        matrix.check_format(full_check=True)
    return matrix


def values(array: Any, file: str, check: Check) -> Rows:
    """The entries of a dense or sparse array. One with a single dimension is one row."""
    if len(array.shape) not in (1, 2) or array.dtype.kind not in "biuf":
        raise QcirError(
            f"{file} holds an array of {array.dtype} with shape {array.shape}",
            "a matrix has two dimensions, and holds integers",
        )
    height, width = (1, *array.shape)[-2:]
    check_size(height, width, file)
    if hasattr(array, "tocoo"):
        listed = array.reshape((height, width)).tocoo()
        if len(set(zip(listed.row.tolist(), listed.col.tolist(), strict=True))) < len(listed.row):
            raise QcirError(
                f"{file} gives one entry twice, and integers do not add as field elements do",
                "give each entry once",
            )
        array = listed.toarray()
    rows = np.atleast_2d(array).tolist()
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            try:
                if not float(entry).is_integer():
                    raise QcirError(f"{entry} is not an integer", "a matrix holds field elements")
                row[j] = check(int(entry))
            except QcirError as error:
                error.message = f"{file}, row {i}, column {j}: {error.message}"
                raise
    return tuple(map(tuple, rows))
