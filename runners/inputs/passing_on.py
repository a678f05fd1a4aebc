"""What goes from a user's table into every table of results."""

from __future__ import annotations

import pandas as pd


def with_extras(frame: pd.DataFrame, extras: pd.DataFrame) -> pd.DataFrame:
    """Append the user's other columns. One that shares a result's name becomes input_NAME."""
    renamed = {}
    for name in extras:
        renamed[name] = name
        while renamed[name] in frame or (renamed[name] != name and renamed[name] in extras):
            renamed[name] = f"input_{renamed[name]}"
    return pd.concat([frame, extras.rename(columns=renamed)], axis=1) if renamed else frame


def indexed_like(source: object, frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        frame.index = source.index
    return frame
