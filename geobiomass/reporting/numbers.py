"""Numbers as people read them."""


def amount(value: float | None) -> str:
    if value is None:
        return "no value"
    if 0 < abs(value) < 0.1:
        return f"{value:.3g}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.2f}"
