"""Decide whether a file writes the day or the month first."""

from collections.abc import Collection

from couplingwatch.service.common.errors import InputError, quoted

from ..options import DateOrder
from . import dates


def find_order(source: str, texts: Collection[str]) -> DateOrder:
    """Infer the date order from all distinct dates of a file, and refuse ambiguous or mixed dates."""
    days = {
        text: {order: day for order in DateOrder if (day := dates.parse_day(text, order)) is not None}
        for text in texts
    }
    undecided = [text for text in texts if days[text] and dates.needs_order(text)]
    if not undecided:
        return DateOrder.DMY
    customary = dates.customary_orders(undecided)
    undecided = [text for text in undecided if days[text].keys() & customary]
    fitting = [order for order in customary if all(order in days[text] for text in undecided)]
    if not fitting:
        one, other = (next(text for text in undecided if order not in days[text]) for order in customary[:2])
        raise InputError(
            f"{source}: has dates in two orders, as in {quoted(one)} and {quoted(other)}; export it again, "
            "or give --date-order to skip those of the other order"
        )
    for text in undecided:
        if len({days[text][order] for order in fitting}) > 1:
            choices = " or ".join(f"--date-order {order}" for order in fitting)
            raise InputError(
                f"{source}: day and month cannot be told apart in {quoted(text)}; give {choices}"
            )
    _refuse_half_converted(
        source, undecided, [text for text in texts if days[text] and text[4:5] == "-"], days
    )
    return fitting[0]


def _refuse_half_converted(
    source: str, as_text: list[str], as_iso: list[str], days: dict[str, dict[DateOrder, int]]
) -> None:
    """Refuse dates in which a spreadsheet swapped day and month where it could, leaving the rest as text."""
    swappable = [text for text in as_text if {DateOrder.DMY, DateOrder.MDY} <= days[text].keys()]
    months, days_of_month = {text[5:7] for text in as_iso}, {text[8:10] for text in as_iso}
    if as_text and not swappable and len(months) > len(days_of_month) and max(days_of_month) <= "12":
        raise InputError(
            f"{source}: has {quoted(as_iso[1])} beside {quoted(as_text[0])}, as if a spreadsheet had "
            "swapped day and month in some rows; use the export as it was before it was opened"
        )
