"""What a model's targets and columns are called in the output."""

from .._files.request import Reading
from .._files.selection.names import numbered
from .._model.model import PLSModel


def known_targets(model: PLSModel) -> list[str]:
    """As the training data named them, which they may not have."""
    if model.classes is not None:  # its responses are named after the classes
        return Reading.of(model._record.reading).targets
    return [str(name) for name in model.response_names or ()]


def target_names(model: PLSModel) -> list[str]:
    m = len(model.y_loadings)
    if names := known_targets(model):
        return names
    if model.classes is not None:
        return ["class"]
    return ["y"] if m == 1 else [f"y{j + 1}" for j in range(m)]


def coefficient_names(model: PLSModel) -> list[str]:
    """One for each response. Two classes have one, which is high for the second."""
    if model.classes is None:
        return target_names(model)
    return [str(label) for label in model.classes[-len(model.y_loadings) :]]


def column_names(model: PLSModel) -> list[str]:
    """Columns without names go by their places in the file."""
    if model.column_names is not None:
        return [str(name) for name in model.column_names]
    reading = Reading.of(model._record.reading)
    width = reading.file_width or len(model._scaling.x_mean)
    names = numbered(width)
    return [names[j] for j in reading.places(width) or range(width)]
