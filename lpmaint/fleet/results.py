"""What a fleet's results share: how they open, how their tables are shown, and how they are written."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, counted, listing
from lpmaint.fleet.feasibility import rounded_up
from lpmaint.fleet.inputs.asset_types import FIFTHS
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet
from lpmaint.fleet.inputs.old_ratings import OR_WORSE
from lpmaint.fleet.tables import band_shares
from lpmaint.lp.tolerances import TIED
from lpmaint.tables.writer import write_table, write_tables
from lpmaint.text.document import Formats, Listing, Sentence
from lpmaint.text.html import Shown

WORK_LISTS = ("work", "unfunded")  # the tables that are written with the register's own columns
POINTER = 'To plan for the best condition, give the fleet maximise = "condition", and each type its scores.'
WHOLE_FROM = 1000  # a column of amounts that reach this is shown without decimals
SHARES = ("share", "gap", "gap_low", "gap_high", "overspend_chance", "miss_chance", "miss_low", "miss_high")
AS_SHARE, AS_WHOLE = "{:z.1%}".format, "{:z,.0f}".format  # a column reads best with the same decimals in every row


class FleetResult(Shown):
    """A result states its `summary`, its `_tables` for files and JSON, and its `_blocks` for people."""

    _compiled: CompiledFleet  # with the budget that was planned with

    @property
    def summary(self) -> dict[str, str]:
        raise NotImplementedError

    def _tables(self) -> dict[str, pd.DataFrame]:
        raise NotImplementedError

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file.

        Args:
            path: A workbook (.xlsx) gets the sentences, and a sheet for each table that has rows. A CSV file gets the
                main table: a plan's `work` or else its `forecast`, a sweep's `points`, a simulation's `rules`, or
                a what-if's `jobs`.
        """
        own, register = self._tables(), self._compiled.register
        main = next(iter(own))
        tables = own | {name: register.with_columns(own[name]) for name in WORK_LISTS if register and name in own}
        if Path(path).suffix.lower() != ".xlsx":
            write_table(tables[main], path)
            return
        said = [block for block in self._blocks() if isinstance(block, Sentence) and block.style != "aside"]
        lines = [f"{line.label}: {line.text}" if line.label else line.text for line in said]
        sheets = {name: table for name, table in tables.items() if len(table) or name == main}
        shares = dict.fromkeys([*SHARES, OR_WORSE, *self._share_targets], "0.0%")
        formats = {
            name: {column: shares[column] for column in own[name] if column in shares}
            | dict.fromkeys(_large_amounts(own[name]), "#,##0")
            for name in sheets
        }
        write_tables({"summary": pd.DataFrame({"summary": lines}), **sheets}, path, formats)

    @property
    def _share_targets(self) -> Formats:
        return {target.name: AS_SHARE for target in self._compiled.targets if target.is_share}

    def _opening(self) -> Iterator[Sentence]:
        for number, text in enumerate([*self.summary.values(), *getattr(self, "notes", ())]):
            yield Sentence(text, "plain" if number else "lead")

    def __repr__(self) -> str:
        return "\n".join(sentence.text for sentence in self._opening())


def compiled_fleet(holder: Fleet | FleetResult) -> CompiledFleet:
    return holder._compiled


def shown(table: pd.DataFrame, title: str, most: int | None = None, formats: Formats | None = None) -> list[Listing]:
    """A table if it has rows, without its empty columns, and with large amounts in whole numbers."""
    if table.empty:
        return []
    table = table.dropna(axis=1, how="all")
    usual: Formats = dict.fromkeys(_large_amounts(table), AS_WHOLE) | {OR_WORSE: AS_SHARE}
    return [Listing(table, title, most, formats={**usual, **(formats or {})})]


def shown_by_band(fleet: CompiledFleet, conditions: pd.DataFrame, by: str, title: str) -> list[Listing]:
    shares = band_shares(fleet, conditions, by).rename(columns={by: f"rated {by}"})  # a rating may be any word
    if shares.empty:
        return []
    return shown(shares.reset_index(), f"{title}, as shares of the fleet", formats=dict.fromkeys(shares, AS_SHARE))


def _large_amounts(table: pd.DataFrame) -> list[str]:
    """The columns that read best as whole numbers."""
    largest = table.select_dtypes(float).abs().max()
    return list(largest.index[largest >= WHOLE_FROM])


def least_budget_sentence(fleet: CompiledFleet, amount: float) -> str:
    needs = "meets the targets and all forced work" if fleet.targets else "pays for all forced work"
    return f"The least budget that {needs}, on average, is {fleet.money(rounded_up(amount))} {fleet.each_period}."


def no_operating_cost(fleet: CompiledFleet) -> bool:
    return bool(np.allclose(fleet.catalogue.cost, fleet.catalogue.spend, rtol=TIED, atol=0))


def free_to_neglect(fleet: CompiledFleet) -> list[str]:
    """In a plan for the least cost, the types that cost nothing in any condition if they are left alone."""
    return [] if fleet.maximises else [kind.name for kind in fleet.catalogue.types if not kind.cost[kind.idle].any()]


def unpriced_condition(fleet: CompiledFleet) -> str:
    """What to say if poor condition has no cost. It is a Caution if no target makes up for that."""
    if names := listing(free_to_neglect(fleet)):
        if fleet.targets:
            return f"Poor condition costs nothing for {names}, so only the targets call for work on it. {POINTER}"
        text = f"Poor condition costs nothing for {names}, so the plan lets it worsen. {POINTER}"
        return Caution(text, "condition-costs-nothing")
    if no_operating_cost(fleet) and not fleet.maximises:
        return f"No type has an operating cost, so poor condition counts only by the work that it forces. {POINTER}"
    return ""


def input_notes(fleet: CompiledFleet) -> list[str]:
    """What a reader should know of how the fleet was read."""
    found = []
    if set(fleet.catalogue.bands.categories) <= set(FIFTHS):
        found.append(
            'A "fifth" is a fifth of the way from the best condition of an asset\'s type to its worst, and not a fifth '
            "of the assets."
        )
    if fleet.register and fleet.register.left_out:
        left_out = listing(
            f'{counted(number, "asset")} of type "{word}"' for word, number in fleet.register.left_out.items()
        )
        found.append(f"Left out, as the fleet's file asks: {left_out}.")
    if fleet.register and (not_rated := fleet.register.not_rated):
        first = listing((name for name, _, _ in not_rated), 5)
        found.append(f"Left out as not rated: {counted(len(not_rated), 'asset')} ({first}).")
    if fleet.register:
        found += fleet.register.notes
    found += [kind.life.note(kind.name) for kind in fleet.catalogue.types if kind.life]
    for kind in fleet.catalogue.types:
        if kind.condition_name != "condition" and (others := [x for x in kind.columns if x != kind.condition_name]):
            found.append(
                f'The "condition" of {kind.name} is its {kind.condition_name}, so the shares by condition say nothing '
                f"of {listing(others)}."
            )
    if names := fleet.catalogue.without_spend:
        found.append(f"All costs of {listing(names)} count as operating cost, for want of a column maintenance_cost.")
    if names := [kind.name for kind in fleet.catalogue.types if kind.process.sign < 0]:
        found.append(f"The rewards of {listing(names)} count as negative costs.")
    if fleet.budget is not None and (earning := fleet.catalogue.spend < 0).any():
        jobs = listing(dict.fromkeys(fleet.catalogue.actions[earning]))
        found.append(f"The cost of {jobs} is negative, so the plan counts it as income that pays for other work.")
    if fleet.maximises:
        return found
    if (note := unpriced_condition(fleet)) and not isinstance(note, Caution):
        found.append(note)
    if not fleet.end_value:
        found.append("Nothing is charged for the fleet's final condition, so the plan lets it run down toward the end.")
    elif fleet.discount == 1:
        found.append(
            "With no discount, the final condition is charged what it will ever cost beyond the best condition."
        )
    return found
