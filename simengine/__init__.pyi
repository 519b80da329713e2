from .batch.runner import simulate as simulate
from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .errors import RunError as RunError
from .results.results import Results as Results
from .results.results import open_results as open_results
from .scenario.costs import Cost as Cost
from .scenario.examples import copy_example as copy_example
from .scenario.examples import list_examples as list_examples
from .scenario.examples import new_scenario as new_scenario
from .scenario.loading import load_scenario as load_scenario
from .scenario.scenario import Line as Line
from .scenario.scenario import Scenario as Scenario
from .scenario.sections import Detection as Detection
from .scenario.sections import Formation as Formation
from .scenario.sections import Growth as Growth
from .scenario.sections import Inspection as Inspection
from .scenario.sections import Run as Run
from .studies.expectation import expect as expect
from .studies.reproduction import reproduce as reproduce
from .studies.validation import Validation as Validation
from .studies.validation import validate as validate

__version__: str
