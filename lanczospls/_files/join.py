"""Matching the rows of a Y file to those of an X file."""

from collections import Counter

from .._inputs.matching import brief
from .dataset import Dataset


def join(features: Dataset, responses: Dataset, x_path: str, y_path: str) -> str:
    """Give ``features`` its y, and say how. IDs decide where both files have them."""
    assert responses.y is not None
    features.response_names, n = responses.response_names, features.X.shape[0]
    if features.ids is None or responses.ids is None or features.ids == responses.ids:
        if len(responses.y) != n:
            raise ValueError(
                f"{x_path} has {n} rows but {y_path} has {len(responses.y)}. Give both an ID "
                "column, or the same rows in the same order."
            )
        features.y = responses.y
        both = features.ids is not None and responses.ids is not None
        return "rows matched by ID" if both else "rows matched by their order"
    if repeated := [name for name, count in Counter(responses.ids).items() if count > 1]:
        raise ValueError(
            f"{y_path} has the same ID on several rows ({brief(repeated)}), so they cannot be "
            "matched. Make the IDs unique, or match rows by their order with --y-no-id."
        )
    places = {name: i for i, name in enumerate(responses.ids)}
    if missing := [name for name in features.ids if name not in places]:
        raise ValueError(
            f"{y_path} has no row for {len(missing)} of the IDs in {x_path}: {brief(missing)}. "
            "Add them, or match rows by their order with --y-no-id."
        )
    features.y = responses.y[[places[name] for name in features.ids]]
    if unused := len(places) - len(set(features.ids)):
        return f"rows matched by ID, {unused} of them not in {x_path}"
    return "rows matched by ID"
