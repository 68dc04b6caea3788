"""The checks behind `diagnose`."""

from typing import NamedTuple


class Check(NamedTuple):
    """What was measured, whether that is acceptable, and what to do if not."""

    ok: bool
    finding: str
    advice: str = ""
    is_doubtful: bool = False  # It passes, but the advice is worth giving.
