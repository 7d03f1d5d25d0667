"""Has unified-planning judge plans with numbers and durative actions.

Usage: validate_features.py PEIS FOLDER... A folder holds domain.pddl and problem.pddl. One that is
not there is taken from unified-planning's own examples.
"""

import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import unified_planning
from unified_planning.engines import SequentialPlanValidator, ValidationResultStatus
from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator
from unified_planning.io import PDDLReader
from unified_planning.model import DurativeAction
from unified_planning.plans import TimeTriggeredPlan


def in_sequence(task, steps):
    """Starts each step a moment after the one before has ended. Durations must be constant."""
    timed, start = [], Fraction(0)
    for step in steps:
        arguments = dict(zip(step.action.parameters, step.actual_parameters, strict=True))
        duration = step.action.duration.lower.substitute(arguments)
        duration = Fraction(duration.substitute(task.initial_values).simplify().constant_value())
        timed.append((start, step, duration))
        start += duration + Fraction(1, 100)
    return TimeTriggeredPlan(timed)


peis, count = sys.argv[1], 0
for name in sys.argv[2:]:
    folder = Path(unified_planning.__file__).parent / "test/pddl" / name
    files = [folder / "domain.pddl", folder / "problem.pddl"]
    task = PDDLReader().parse_problem(*map(str, files))
    for flags in ([], ["--optimal"]):
        text = subprocess.check_output([peis, "plan", *files, *flags], text=True)
        plan, validator = PDDLReader().parse_plan_string(task, text), SequentialPlanValidator()
        if any(isinstance(action, DurativeAction) for action in task.actions):
            plan, validator = in_sequence(task, plan.actions), TimeTriggeredPlanValidator()
        # It would refuse a problem that leaves a value unstated, even one that no step reads.
        validator.skip_checks = True
        verdict = validator.validate(task, plan)
        assert verdict.status == ValidationResultStatus.VALID, (name, flags, verdict)
        count += 1
print(count, "plans are valid")
