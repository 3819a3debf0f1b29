# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index"
"""Reads the usual list of cells. NumPy takes as long over that as the solver over a small floor."""

import cython


def read_tuples(items: list, rows: cython.longlong[:, ::1]) -> bool:
    """Fill `rows`, unless some item is not a tuple of as many plain ints as a row holds."""
    row: cython.Py_ssize_t
    column: cython.Py_ssize_t
    try:
        for row in range(rows.shape[0]):
            if type(items[row]) is not tuple:
                return False
            item: tuple = items[row]
            if len(item) != rows.shape[1]:
                return False
            for column in range(rows.shape[1]):
                if type(item[column]) is not int:
                    return False
                rows[row, column] = item[column]
    except OverflowError:
        return False
    return True
