"""Learn readable rules from relational data, and query them from Prolog.

The names here are the public interface. Each is imported on first use, so that the command line
starts at once.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pylogic.data.events import EventStream as EventStream
    from pylogic.data.examples import Examples as Examples
    from pylogic.data.graph import Graph as Graph
    from pylogic.data.knowledge_base import KnowledgeBase as KnowledgeBase
    from pylogic.data.task import Task as Task
    from pylogic.diagnosis import check as check
    from pylogic.diagrams import Diagram as Diagram
    from pylogic.diagrams import edit_diagram as edit_diagram
    from pylogic.diagrams import load_diagram as load_diagram
    from pylogic.environment import doctor as doctor
    from pylogic.errors import InputError as InputError
    from pylogic.errors import MissingDependencyError as MissingDependencyError
    from pylogic.errors import ModelFileError as ModelFileError
    from pylogic.errors import PylogicError as PylogicError
    from pylogic.errors import PylogicWarning as PylogicWarning
    from pylogic.errors import RuleError as RuleError
    from pylogic.evaluation.comparison import compare as compare
    from pylogic.evaluation.cross_validation import cross_validate as cross_validate
    from pylogic.formats.tasks import load_task as load_task
    from pylogic.learners import load_model as load_model
    from pylogic.learners.boosting.estimators import (
        BoostedTreesClassifier as BoostedTreesClassifier,
    )
    from pylogic.learners.boosting.estimators import BoostedTreesRegressor as BoostedTreesRegressor
    from pylogic.learners.gaifman.estimator import GaifmanClassifier as GaifmanClassifier
    from pylogic.learners.gaifman.one_class import RelOCC as RelOCC
    from pylogic.learners.gaifman.transformer import GaifmanEmbedding as GaifmanEmbedding
    from pylogic.learners.ilp.estimator import ILPClassifier as ILPClassifier
    from pylogic.learners.neural_lp.estimator import NeuralLP as NeuralLP
    from pylogic.learners.ntp import NeuralTheoremProver as NeuralTheoremProver
    from pylogic.learners.osla.estimator import EventRuleLearner as EventRuleLearner
    from pylogic.learning import learn as learn
    from pylogic.learning import learn_each as learn_each
    from pylogic.markov_logic.map_state import map_state as map_state
    from pylogic.parallel import workers as workers
    from pylogic.progress_display import show_progress as show_progress

__version__ = "0.1.0"

_HOMES = {
    "BoostedTreesClassifier": "learners.boosting",
    "BoostedTreesRegressor": "learners.boosting",
    "Diagram": "diagrams",
    "EventRuleLearner": "learners.osla.estimator",
    "EventStream": "data.events",
    "Examples": "data.examples",
    "GaifmanClassifier": "learners.gaifman.estimator",
    "GaifmanEmbedding": "learners.gaifman.transformer",
    "Graph": "data.graph",
    "ILPClassifier": "learners.ilp.estimator",
    "InputError": "errors",
    "KnowledgeBase": "data.knowledge_base",
    "MissingDependencyError": "errors",
    "ModelFileError": "errors",
    "NeuralLP": "learners.neural_lp.estimator",
    "NeuralTheoremProver": "learners.ntp",
    "PylogicError": "errors",
    "PylogicWarning": "errors",
    "RelOCC": "learners.gaifman.one_class",
    "RuleError": "errors",
    "Task": "data.task",
    "check": "diagnosis",
    "compare": "evaluation.comparison",
    "cross_validate": "evaluation.cross_validation",
    "doctor": "environment",
    "edit_diagram": "diagrams",
    "learn": "learning",
    "learn_each": "learning",
    "load_diagram": "diagrams",
    "load_model": "learners",
    "load_task": "formats.tasks",
    "map_state": "markov_logic.map_state",
    "show_progress": "progress_display",
    "workers": "parallel",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pylogic' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pylogic.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
