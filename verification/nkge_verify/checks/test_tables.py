"""All 92 cells of the paper's tables and their order rows, under both readings.

One reading, "as stated", follows the paper's text to the letter. The other, "computed" here, makes
the changes that reproduce the printed values. See docs/paper.md, "Two readings of the tables".
"""

import math

import numpy as np

from nkge_verify.checks.paper import experiments
from nkge_verify.checks.paper.experiments import LARGER_STEPS, TableEntry, table_row
from nkge_verify.checks.paper.published import TABLES, UNEXPLAINED
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import EXPONENT_BAND
from nkge_verify.measure.orders import observed_orders

# Relative tolerances for a cell. Three printed digits are uncertain by up to 0.5%. The first
# tolerance adds 0.1% to that for our own two errors, which the other two tolerances bound: the error
# of the reference solution, and the error of the extrapolation in τ.
PRINTED_TOLERANCE = 0.006
REFERENCE_TOLERANCE = 0.0002
EXTRAPOLATION_TOLERANCE = 0.0008
# The largest gap that we cannot explain is 2.2%. This is a record of it, not a derived bound.
UNEXPLAINED_GAP = 0.025
# For each table, the range of (cell as stated)/(printed cell). These too are observed, and not
# derived.
AS_STATED_RATIOS = {1: (0.97, 1.03), 2: (1.9, 4.3), 3: (0.97, 1.25), 4: (0.99, 1.04)}
ORDER_ROUNDING = 0.005  # Orders are printed to two decimals.
# The rough running time of the slow rows, by (table, row).
SECONDS = {(1, 2): 2, (1, 3): 35, (3, 1): 1, (3, 2): 45}

by_table = claim(lambda c: f"table-{c.table}")


def gap(table: int, row: int, column: int) -> float:
    """The relative distance from the printed value that this cell is allowed."""
    return UNEXPLAINED_GAP if (table, row, column) in UNEXPLAINED else PRINTED_TOLERANCE


def order_in_column(row: list[TableEntry], column: int) -> float:
    """The order observed between this column and the one before, whose step is twice as large."""
    return float(observed_orders([2, 1], [row[column - 1].error, row[column].error])[0])


def record_row(record: Recorder, table: int, row: int, direct: bool) -> list[TableEntry]:
    """Compare one row with the printed one under both readings, and return its computed cells.

    With ``direct``, the runs take the paper's own tiny step. Otherwise the rows in `LARGER_STEPS` are
    extrapolated to that step from larger ones.
    """
    paper = TABLES[table]
    computed, stated = (table_row(table, row, as_stated, direct) for as_stated in (False, True))
    low, high = AS_STATED_RATIOS[table]
    for j, printed in enumerate(paper.errors[row]):
        unexplained = (table, row, j) in UNEXPLAINED
        name = f"column {j} (unexplained)" if unexplained else f"column {j}"
        record.near(
            f"computed / printed, {name}", computed[j].error / printed, 1, gap(table, row, j)
        )
        record.between(f"as stated / printed, column {j}", stated[j].error / printed, low, high)
        if j:
            # An order inherits the uncertainty of its two cells.
            band = ORDER_ROUNDING - math.log2(
                (1 - gap(table, row, j - 1)) * (1 - gap(table, row, j))
            )
            order = paper.orders[row][j - 1]
            record.near(
                f"order, column {j}",
                order_in_column(computed, j),
                order,
                band,
            )
            band = ORDER_ROUNDING + math.log2(high / low)
            record.near(
                f"order as stated, column {j}",
                order_in_column(stated, j),
                order,
                band,
            )
        record.table_entry(
            table=table,
            row=row,
            column=j,
            published=printed,
            computed=computed[j].error,
            as_stated=stated[j].error,
            eps=paper.eps[row],
            published_order=paper.orders[row][j - 1] if j else math.nan,
            diagonal=j == row + paper.first_diagonal,
            unexplained=unexplained,
        )
    both = computed + stated
    record.round_off(
        "reference's error / cell",
        np.max([c.reference_error / c.error for c in both]),
        REFERENCE_TOLERANCE,
    )
    if (table, row) in LARGER_STEPS and not direct:
        share = np.max([c.extrapolation_error / c.error for c in both])
        record.round_off("extrapolation's error / cell", share, EXTRAPOLATION_TOLERANCE)
    return computed


@by_table
@cases(
    table=TABLES,
    row=range(5),
    keep=lambda c: c.row < len(TABLES[c.table].eps),
    quick=lambda c: c.row < (3 if c.table in (2, 4) else 1),
    seconds=lambda c: SECONDS.get((c.table, c.row), 0),
)
def test_table_row(table: int, row: int, record: Recorder) -> None:
    record_row(record, table, row, direct=False)


@by_table
@cases(
    table=[1, 3],
    row=range(4),
    keep=lambda c: (c.table, c.row) in LARGER_STEPS,
    full=True,
    seconds=lambda c: {(1, 3): 280, (3, 2): 1000}.get((c.table, c.row), 15),
)
def test_table_row_at_the_papers_step(table: int, row: int, record: Recorder) -> None:
    direct = record_row(record, table, row, direct=True)
    gaps = [
        abs(a.error / b.error - 1)
        for a, b in zip(table_row(table, row, as_stated=False), direct, strict=True)
    ]
    record.round_off("distance from the extrapolated cells", np.max(gaps), EXTRAPOLATION_TOLERANCE)


@claim("table-1")
@cases(full=True, seconds=1000)
def test_table_1_diagonal_continues(record: Recorder) -> None:
    """One row past the paper: ε = 1/256, t = 65,536, h = π/256, extrapolated in τ².

    The step shrinks with ε, as τ ~ ε^(p/2) asks. The paper's 2e-5 would make up 11% of this cell.
    """
    # Four steps from 4e-4 down, in the ratio √2, each adjusted to divide the final time 2¹⁶.
    larger_steps = tuple(2**16 / round(2**16 / (4e-4 / 2 ** (k / 2))) for k in range(4))
    entry = experiments.entry(
        torus=True,
        eps=2**-8,
        nonlinearity=None,
        size=512,
        tau=experiments.TABLE_1_STEP / 4,
        wrap=False,
        larger_steps=larger_steps,
    )
    before = table_row(1, 3, as_stated=False)[-1].error
    # ε^p is 16 times smaller than in the row before. An exponent within the band of 0 then changes
    # the error by at most this factor.
    spread = 16**EXPONENT_BAND
    record.between("error", entry.error, before / spread, before * spread)
    record.round_off(
        "reference's error / cell", entry.reference_error / entry.error, REFERENCE_TOLERANCE
    )
    # The paper prints no value for this cell. The extrapolation need only be accurate to a tenth of
    # the band above.
    record.round_off(
        "extrapolation's error / cell", entry.extrapolation_error / entry.error, (spread - 1) / 10
    )


def both_readings(record: Recorder, table: int, row: int) -> None:
    """The row as stated must miss the printed row, and the row under the other reading must match it."""
    printed = TABLES[table].errors[row]
    explained = [j for j in range(len(printed)) if (table, row, j) not in UNEXPLAINED]
    stated, computed = (
        np.max([abs(cells[j].error / printed[j] - 1) for j in explained])
        for cells in (table_row(table, row, as_stated=True), table_row(table, row, as_stated=False))
    )
    record.refutes("largest gap to the printed row", stated, PRINTED_TOLERANCE)
    record.at_most("largest gap under the other reading", computed, PRINTED_TOLERANCE)


@claim("table-1")
@cases(row=[1, 2], quick=lambda c: c.row == 1)
def test_table_1_needs_another_reading(row: int, record: Recorder) -> None:
    both_readings(record, 1, row)


@claim("table-2")
@cases(row=[0])
def test_table_2_needs_another_reading(row: int, record: Recorder) -> None:
    both_readings(record, 2, row)


@claim("table-3")
@cases(row=[1, 2], quick=lambda c: c.row == 1)
def test_table_3_needs_another_reading(row: int, record: Recorder) -> None:
    both_readings(record, 3, row)
    if row == 2:  # The last cell is unexplained, but the stated step alone misses it by far more.
        off = table_row(table=3, row=2, as_stated=True)[-1].error / TABLES[3].errors[2][-1] - 1
        record.refutes("gap of the last cell", abs(off), UNEXPLAINED_GAP)


@claim("table-4")
@cases(row=[2])
def test_table_4_needs_another_reading(row: int, record: Recorder) -> None:
    both_readings(record, 4, row)
