"""What runs the models: solving, files, studies and reports.

The names here are the public interface. The modules below are not.
"""

from typing import TYPE_CHECKING

from perishopt.formulations.lazy import lazy_getattr

if TYPE_CHECKING:
    from perishopt.formulations.errors import InputError as InputError
    from perishopt.formulations.errors import PerishoptError as PerishoptError
    from perishopt.formulations.errors import SolverError as SolverError
    from perishopt.formulations.inputs.item import Item as Item
    from perishopt.runners.files.examples import example as example
    from perishopt.runners.files.inputs.catalogue import read_items as read_items
    from perishopt.runners.report.item_plots import plot_cash_flows as plot_cash_flows
    from perishopt.runners.report.item_plots import plot_cycle as plot_cycle
    from perishopt.runners.report.item_plots import plot_methods as plot_methods
    from perishopt.runners.report.item_plots import plot_profit_by_cycles as plot_profit_by_cycles
    from perishopt.runners.report.item_plots import plot_profit_surface as plot_profit_surface
    from perishopt.runners.report.page import write_report as write_report
    from perishopt.runners.report.study_plots import plot_benchmark as plot_benchmark
    from perishopt.runners.report.study_plots import plot_season as plot_season
    from perishopt.runners.report.study_plots import plot_sensitivity as plot_sensitivity
    from perishopt.runners.report.study_plots import plot_tornado as plot_tornado
    from perishopt.runners.solvers.registry import list_solvers as list_solvers
    from perishopt.runners.solving.models import export_model as export_model
    from perishopt.runners.solving.models import solve_model as solve_model
    from perishopt.runners.solving.results import Result as Result
    from perishopt.runners.solving.season import SeasonPlan as SeasonPlan
    from perishopt.runners.solving.season import plan_season as plan_season
    from perishopt.runners.solving.shared import Resource as Resource
    from perishopt.runners.solving.shared import SharedPlan as SharedPlan
    from perishopt.runners.solving.shared import solve_shared as solve_shared
    from perishopt.runners.solving.solve import solve as solve
    from perishopt.runners.studies.benchmark import Benchmark as Benchmark
    from perishopt.runners.studies.benchmark import benchmark as benchmark
    from perishopt.runners.studies.evaluate import evaluate as evaluate
    from perishopt.runners.studies.fit import DemandFit as DemandFit
    from perishopt.runners.studies.fit import fit_demand as fit_demand
    from perishopt.runners.studies.reproduce import reproduce as reproduce
    from perishopt.runners.studies.sensitivity import sensitivity as sensitivity
    from perishopt.runners.studies.trace import alternating_trace as alternating_trace

_HOMES = {
    "plot_cycle": "runners.report.item_plots",
    "plot_profit_by_cycles": "runners.report.item_plots",
    "plot_profit_surface": "runners.report.item_plots",
    "plot_cash_flows": "runners.report.item_plots",
    "plot_methods": "runners.report.item_plots",
    "plot_tornado": "runners.report.study_plots",
    "plot_sensitivity": "runners.report.study_plots",
    "plot_season": "runners.report.study_plots",
    "plot_benchmark": "runners.report.study_plots",
    "Benchmark": "runners.studies.benchmark",
    "DemandFit": "runners.studies.fit",
    "InputError": "formulations.errors",
    "Item": "formulations.inputs.item",
    "PerishoptError": "formulations.errors",
    "Resource": "runners.solving.shared",
    "Result": "runners.solving.results",
    "SeasonPlan": "runners.solving.season",
    "SharedPlan": "runners.solving.shared",
    "SolverError": "formulations.errors",
    "alternating_trace": "runners.studies.trace",
    "benchmark": "runners.studies.benchmark",
    "evaluate": "runners.studies.evaluate",
    "example": "runners.files.examples",
    "export_model": "runners.solving.models",
    "fit_demand": "runners.studies.fit",
    "list_solvers": "runners.solvers.registry",
    "plan_season": "runners.solving.season",
    "read_items": "runners.files.inputs.catalogue",
    "reproduce": "runners.studies.reproduce",
    "sensitivity": "runners.studies.sensitivity",
    "solve": "runners.solving.solve",
    "solve_model": "runners.solving.models",
    "solve_shared": "runners.solving.shared",
    "write_report": "runners.report.page",
}
__all__ = list(_HOMES)
__getattr__ = lazy_getattr(__name__, _HOMES)
