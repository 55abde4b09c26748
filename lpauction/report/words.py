"""Figures as the page and the terminal both write them."""

from lpauction.core.display import amount
from lpauction.evaluation.intervals import Gain


def signed(number: float, digits: int = 4) -> str:
    """Write a change, with a true minus sign."""
    return ("+" if number > 0 else "−" if number < 0 else "") + amount(abs(number), digits)


def gain_words(gain: Gain) -> tuple[str, str]:
    """Write a gain, as a share where there is a baseline, and its interval if it has one."""

    def written(number: float) -> str:
        if gain.relative is None:
            return signed(number)
        # Two decimals would show a small but clear gain as none.
        return (
            f"{number:+,.2%}".replace("-", "−")
            if abs(number) >= 5e-5
            else f"{signed(100 * number, 1)}%"
        )

    if gain.absolute.estimate == 0 and not gain.absolute.high:
        return "no change", ""
    interval = gain.relative or gain.absolute
    if interval.low is None or interval.high is None:
        return written(interval.estimate), ""
    return written(interval.estimate), f"{written(interval.low)} to {written(interval.high)}"


def opening(words: str) -> str:
    """Start a sentence with ``words``, and leave the case of any name in them."""
    return words[:1].upper() + words[1:]


def scope(count: int, total: int) -> str:
    """Say which of the log's auctions some work covers."""
    if count < total:
        return f"a random {count:,} of the {total:,} auctions"
    return "the one auction" if total == 1 else f"all {total:,} auctions"
