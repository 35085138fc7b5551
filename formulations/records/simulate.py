"""Write the made-up records in this folder. Each comes from a known model, so that a fit can be judged against it."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm

DAYS_A_YEAR = 365.25


def date(start: str, years: float) -> str:
    return (pd.Timestamp(start) + pd.Timedelta(days=round(years * DAYS_A_YEAR))).date().isoformat()


def up_to_date(records: pd.DataFrame) -> pd.DataFrame:
    """Move each asset's dates by whole years of 365 days, so that its last is in 2025. The gaps stay as they are."""
    dates = pd.to_datetime(records["date"])
    last = dates.groupby(records.iloc[:, 0]).transform("max")
    years = (pd.Timestamp("2025-12-31") - last).dt.days // 365
    return records.assign(date=(dates + pd.to_timedelta(365 * years, "D")).dt.date)


def culvert_ratings(random: np.random.Generator) -> pd.DataFrame:
    """A culvert is good for 14 years on average, fair for 9 and poor for 6. It is replaced when found failed."""
    names = ["good", "fair", "poor", "failed"]
    leaving = 1 / np.array([14, 9, 6])
    generator = np.diag(leaving, 1) - np.diag([*leaving, 0])
    rows = []
    for number in range(1, 121):
        years, state = random.uniform(0, 2), random.choice(3, p=[0.5, 0.3, 0.2])
        for gap in random.uniform(0.8, 2.2, size=9):
            failed = names[state] == "failed"
            rows.append((f"C{number:03}", date("2008-01-01", years), names[state], "yes" if failed else "no"))
            years += gap
            state = random.choice(4, p=expm(generator * gap)[0 if failed else state])
    return up_to_date(pd.DataFrame(rows, columns=["culvert", "date", "rating", "replaced"]))


def seal_lives(random: np.random.Generator) -> pd.DataFrame:
    """Weibull lives of shape 2.5 and scale 9,000 hours, each watched for 2,000 to 14,000 hours."""
    life, watched = 9000 * random.weibull(2.5, 80), random.uniform(2000, 14000, 80)
    return pd.DataFrame(
        {
            "seal": [f"S{number:02}" for number in range(1, 81)],
            "hours": np.minimum(life, watched).round().astype(int),
            "status": np.where(life < watched, "failed", "running"),
        }
    )


def pipe_readings(random: np.random.Generator) -> pd.DataFrame:
    """A wall of 12.7 mm loses 0.12 mm a year, with a standard deviation of 0.15. The gauge's error is 0.05."""
    rate, spread, noise = 0.12, 0.15, 0.05
    rows = []
    for number in range(1, 31):
        years, wall = random.uniform(0, 2), 12.7
        for gap in random.uniform(0.5, 1.5, size=12):
            rows.append((f"P{number:02}", date("2010-01-01", years), round(wall + random.normal(0, noise), 2)))
            years += gap
            wall -= random.gamma(gap * (rate / spread) ** 2, spread**2 / rate)
    return up_to_date(pd.DataFrame(rows, columns=["pipe", "date", "wall"]))


if __name__ == "__main__":
    for records in (culvert_ratings, seal_lives, pipe_readings):
        path = Path(__file__).with_name(f"{records.__name__.replace('_', '-')}.csv")
        records(np.random.default_rng(0)).to_csv(path, index=False, lineterminator="\n")
