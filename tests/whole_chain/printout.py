"""What `lpmaint solve --details` prints, read back. A period is a month wherever a model has units."""

import re

import numpy as np
import pandas as pd

NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?"
MONTHS = 12


def number(text):
    return float(re.search(NUMBER, text)[0].replace(",", ""))


def amount(text):
    """The first figure, for a period if it is given for a year, and how far rounding may have moved it."""
    digits = re.search(NUMBER, text)[0]
    last_place = 10.0 ** -len(digits.partition(".")[2])
    rounding = min(last_place / 2, 5e-3 * abs(number(text)))  # final zeros are left off, but three digits are right
    periods = MONTHS if re.match(rf"\D*{NUMBER} a year", text) else 1
    return number(text) / periods, rounding / periods


class Printout:
    def __init__(self, text, policy_file):
        self.text, self.policy_file = text, policy_file
        self.rule, cost_line = text.splitlines()[:2]
        self.cost, self.rounding = amount(cost_line)
        self.tables = dict(filter(None, map(_table, text.split("\n\n"))))

    def after(self, words):
        """The rest of the line that has these words, or None."""
        found = re.search(f"{words}(.*)", self.text)
        return found and found[1]

    def policy_table(self):
        """As text. It may be used only if it is printed, or if the output sends the reader to it."""
        if "" in self.tables:
            return self.tables[""].rename(columns=lambda heading: heading.replace(" ", "_"))
        assert "policy table" in self.text, f"the output neither gives the whole rule nor says where it is\n{self.text}"
        return pd.read_csv(self.policy_file, dtype=str, keep_default_na=False, encoding="utf-8-sig")

    def account(self):
        """Each measure in periods. A blank, for a time between replacements that never come, is infinite."""
        return {
            name.replace(" ", "_"): number(value) / (MONTHS if "a year" in unit else 1) if value else np.inf
            for name, value, unit in self.tables["Costs and performance"].to_numpy()
        }

    def constraints(self):
        rows = self.tables["Constraints"].to_numpy() if "Constraints" in self.tables else []
        return [(name, sense, number(bound), number(value)) for name, sense, bound, value, *_ in rows]


def _table(block):
    """The title and the table in a block of lines. Columns are parted by two spaces that run from top to bottom."""
    lines = block.splitlines()
    ruled = next((at for at, line in enumerate(lines) if re.fullmatch("-+", line)), None)
    if ruled is None:
        return None
    width = len(lines[ruled])
    rows = [line.ljust(width) for line in (lines[ruled - 1], *lines[ruled + 1 :]) if "  " in line]
    inked = "".join("x" if "".join(column).strip() else " " for column in zip(*rows, strict=True))
    spans = [found.span() for found in re.finditer("x+(?: x+)*", inked)]
    headings, *cells = ([row[start:end].strip() for start, end in spans] for row in rows)
    return lines[ruled - 2] if ruled > 1 else "", pd.DataFrame(cells, columns=headings)
