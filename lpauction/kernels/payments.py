"""From thresholds to truthful payments."""

from lpauction.core.arrays import NO_SLOT, Floats, Ints
from lpauction.kernels.batch import Clicks, quality_of
from lpauction.kernels.compiling import kernel


@kernel
def pay(
    clicks: Clicks, rows: Ints, slots: Ints, thresholds: Floats, last_slot: Ints, payments: Floats
) -> None:
    """Write what each of ``rows`` pays for its entry of ``slots``, given its thresholds as bids.

    This is the paper's formula (14): each step up in clicks is paid for at the least bid that
    takes it, T_j = Σ_{k ≥ j} (c_k − c_{k+1}) a_k, with the slots in order of their clicks.
    """
    for index in range(len(rows)):
        rate_row, quality = clicks.rate_row[rows[index]], quality_of(clicks, rows[index])
        held = clicks.rates[rate_row, slots[index]] * quality
        paid_for, total = 0.0, 0.0
        for slot in clicks.slots_by_ctr[rate_row]:
            level = clicks.rates[rate_row, slot] * quality
            if slot < last_slot[index] and paid_for < level <= held:
                total += (level - paid_for) * thresholds[index, slot]
                paid_for = level
        payments[index] = total


@kernel
def collect(
    clicks: Clicks, bids: Floats, rows: Ints, slots: Ints, charges: Floats, payments: Floats
) -> None:
    """Write each winner's charge into its row of ``payments``. ``bids`` is (rows, 1 or slots).

    In a tie, rounding can leave a threshold a last digit above the bid that meets it. So nobody is
    charged more than its bid.
    """
    for index in range(len(rows)):
        row, slot = rows[index], slots[index]
        if slot != NO_SLOT:
            held = clicks.rates[clicks.rate_row[row], slot] * quality_of(clicks, row)
            payments[row] = min(charges[index], held * bids[row, min(slot, bids.shape[1] - 1)])
