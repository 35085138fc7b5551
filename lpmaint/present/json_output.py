"""One strict JSON object on standard output."""

from __future__ import annotations

import json
import sys

from lpmaint.present.status import StatusLine
from lpmaint.support.plain_values import plain


def emit(result: object) -> None:
    """`result` is a dict, or has a `to_dict` that already gives plain values."""
    StatusLine.clear()
    sys.stdout.write(
        json.dumps(result.to_dict() if hasattr(result, "to_dict") else plain(result), allow_nan=False) + "\n"
    )
