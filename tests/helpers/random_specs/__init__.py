"""Seeded random studies, each a valid spec with simulated data. They mix the features, and share no product code.

A `Study` is a model and its answers. A `Form` is one way of writing a study down: long or wide, in some units, under
some names. All the forms of one study are the same model. To add a feature, draw it in drawing.py or forms.py, write it
in writing.py, and give twin.py its plain definition. Only case.py, which fits a study, uses the product.
"""

from .behaviour import FIRST_SEED as FIRST_SEED_OF_BEHAVIOUR
from .drawing import study_of
from .forms import Form, form_of, twin_of
from .study import BRANDS
from .writing import write

__all__ = ["BRANDS", "FIRST_SEED_OF_BEHAVIOUR", "Form", "form_of", "study_of", "twin_of", "write"]
