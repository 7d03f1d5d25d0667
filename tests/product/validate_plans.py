"""Plans each problem of optimal.tsv both ways, and has unified-planning judge the plans."""

import csv
import subprocess
import sys
from pathlib import Path

from unified_planning.engines import SequentialPlanValidator, ValidationResultStatus
from unified_planning.io import PDDLReader

peis, folder = sys.argv[1], Path(sys.argv[2])
count = 0
for row in csv.DictReader((folder / "optimal.tsv").open(), delimiter="\t"):
    domain, problem = (folder / row["domain"] / name for name in ("domain.pddl", row["problem"]))
    # The validator refuses a repeated parameter name.
    mended = domain.read_text().replace("(in ?obj ?obj)", "(in ?obj ?vehicle)")
    task = PDDLReader().parse_problem_string(mended, problem.read_text())
    for flags in ([], ["--optimal"]):
        text = subprocess.check_output([peis, "plan", domain, problem, *flags], text=True)
        plan = PDDLReader().parse_plan_string(task, text)
        verdict = SequentialPlanValidator().validate(task, plan)
        assert verdict.status == ValidationResultStatus.VALID, (problem, flags, verdict)
        assert not flags or len(plan.actions) == int(row["optimal_length"]), problem
        count += 1
print(count, "plans are valid")
