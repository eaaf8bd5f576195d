"""The methods by name. A new method is one new module and one line here."""

from collections.abc import Mapping

from pydantic import ValidationError

from cdcore.detectors.auto import Auto
from cdcore.detectors.base import Method
from cdcore.detectors.difference import Difference
from cdcore.detectors.histogram import Histogram
from cdcore.detectors.index import Index
from cdcore.detectors.irmad import Irmad
from cdcore.detectors.keypoints import Keypoints
from cdcore.detectors.orientation import Orientation
from cdcore.detectors.pcnn import Pcnn
from cdcore.detectors.ratio import Ratio
from cdcore.errors import ParameterError

_ALL: tuple[type[Method], ...] = (
    Auto,
    Orientation,
    Keypoints,
    Pcnn,
    Difference,
    Ratio,
    Histogram,
    Irmad,
    Index,
)
METHODS = {method.name: method for method in _ALL}


def method_called(name: str) -> type[Method]:
    if name not in METHODS:
        raise ParameterError(f"There is no method called {name!r}. Choose one of: {', '.join(METHODS)}.")
    return METHODS[name]


def make_method(name: str, parameters: Mapping[str, object]) -> Method:
    """Values may be text, as `--set` gives them."""
    method = method_called(name)
    try:
        return method.model_validate(parameters)
    except ValidationError as error:
        problem = error.errors()[0]
        if problem["type"] == "extra_forbidden":
            known = ", ".join(method.model_fields) or "none"
            raise ParameterError(f"{name} has no parameter {problem['loc'][0]!r}. Its parameters: {known}.") from None
        raise ParameterError(f"{name}: {describe_problem(error)}") from None


def describe_problem(error: ValidationError) -> str:
    """The first thing wrong with some options, as a sentence."""
    problem = error.errors()[0]
    remedy = problem["msg"].replace("Input should", "It must").removeprefix("Value error, ").rstrip(".")
    names = [part for part in problem["loc"] if isinstance(part, str) and part.isidentifier()]
    return f"{names[-1]} cannot be {problem['input']!r}. {remedy}." if names else f"{remedy}."
