"""From format 3 (fastda 0.3) to format 4 (fastda 0.4)."""

from .step import Fields, Node, Step

# Fields that are now learnt from the data, and so tell no two of an older release's jobs apart.
_LEARNT = {"Design": {"trend", "is_reordered"}}


def _older_node(node: Node) -> Node:
    learnt = _LEARNT.get(node["record"], {"_fitted_columns"})
    return node | {"fields": {name: v for name, v in node["fields"].items() if name not in learnt}}


def _name_fitted_columns(fields: Fields) -> None:
    family = vars(fields["model"].family)  # The record is frozen, but was only just read.
    if "_fitted_columns" in family:
        family["_fitted_columns"] = fields["columns"]


STEP = Step(
    version=4,
    added={
        "Design": {"trend": (), "is_reordered": False},
        "LatentClass": {"_fitted_columns": ()},
        "MultivariateNormal": {"_fitted_columns": ()},
        "StudentT": {"_fitted_columns": ()},
    },
    mended={"Posterior": _name_fitted_columns},
    older_node=_older_node,
)
