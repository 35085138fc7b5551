"""One scale of condition for the whole fleet, for its pictures and its headline."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.fleet.inputs.catalogue import Catalogue

MOST_BANDS = 8
FIFTHS = ("best fifth", "second fifth", "middle fifth", "fourth fifth", "worst fifth")


def state_bands(catalogue: Catalogue) -> pd.Categorical:
    """Each state's condition, ordered from best to worst. Many conditions are grouped by their place on their scale."""
    states = catalogue.labels[["type", "condition"]].assign(wear=catalogue.wear)
    rated = states[states.condition.notna()]
    names = rated.condition.astype(str)
    if names.nunique() > MOST_BANDS:
        names = (rated.wear * len(FIFTHS)).clip(upper=len(FIFTHS) - 1).astype(int).map(FIFTHS.__getitem__)
    distinct = rated.assign(band=names).drop_duplicates(["type", "condition"])
    return pd.Categorical(names.reindex(states.index), distinct.groupby("band").wear.mean().sort_values().index)


def band_weights(catalogue: Catalogue) -> np.ndarray:
    """By state and band: 1 where the state lies in the band."""
    bands = state_bands(catalogue)
    return (bands.codes[:, None] == np.arange(len(bands.categories))).astype(float)
