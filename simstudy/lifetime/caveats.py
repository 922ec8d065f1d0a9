"""What a reader must know of a model's assumptions, in a run, a fit or a plan."""

from simstudy.lifetime.model.model import KENDALL, Model


def caveats(model: Model) -> list[str]:
    if not model.dependence or KENDALL not in model.parameters:
        return []
    return [
        "Only the first cause of each failure is seen, so kendall is identified only through the "
        "form of the families and the copula. Other forms fit such data as well with another "
        "kendall, or with none."
    ]
