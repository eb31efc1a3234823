# The public names. `__init__.py` loads each on first use.
from .analysis.explanation import Explanation as Explanation
from .analysis.explanation import explain as explain
from .analysis.ranges import Sensitivity as Sensitivity
from .analysis.ranges import sensitivity as sensitivity
from .driver.solver import Solver as Solver
from .driver.solver import solve as solve
from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .formats import read as read
from .formats.lp.writer import write_lp as write_lp
from .formats.mps.writer import write_mps as write_mps
from .formats.solution import read_solution as read_solution
from .formats.solution import write_solution as write_solution
from .interfaces.batch import solve_many as solve_many
from .interfaces.scipy_linprog import linprog as linprog
from .networks.answer.network_result import NetworkResult as NetworkResult
from .networks.answer.traffic_result import SelectLink as SelectLink
from .networks.answer.traffic_result import TrafficResult as TrafficResult
from .networks.network import Network as Network
from .networks.statement.traffic import TrafficClass as TrafficClass
from .parameters import Parameters as Parameters
from .parameters import Preconditioner as Preconditioner
from .plans.plan import Plan as Plan
from .plans.result import PlanResult as PlanResult
from .problem import Problem as Problem
from .result import Progress as Progress
from .result import Result as Result
from .result import Status as Status
from .stochastic.program import StochasticProgram as StochasticProgram
from .stochastic.result import StochasticResult as StochasticResult

__version__: str
