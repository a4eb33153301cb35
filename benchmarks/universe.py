"""true yearly risk of minimum-variance portfolios of 300 symbols, after 60 sessions of history"""

from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.rig import simulated_sessions
from tickcov.estimators.simulation import MarketDesign
from tickcov.stream import Settings
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.engine.planner import new_forecaster, observation

_PAPERS = (
    "optimal",
    "optimal-common",
    "kernel",
    "rc:5m",
    "rc:65m",
    "subsampled:5m",
    "two-scales:5m",
    "lead-lag:5m",
    "daily",
)
_MODELS = ("ewma", "ewma:likelihood", "ewma:portfolio-variance", "har", "arfima:60")
_HISTORY, _JUDGED = 60, 5


def run(folder: Path) -> None:
    design, defaults, past, truths = MarketDesign(300, 1_500_000), Settings(), [], []
    pipeline = Pipeline(Settings(measure=(*_PAPERS, "composite"), forecast="ewma"), None)
    for truth, batches in simulated_sessions(design, _HISTORY + _JUDGED, seed=3):
        for batch in batches:
            pipeline.intake.push(batch)
        past.append(pipeline.close_oldest())
        truths.append(truth / (1 - design.overnight_share))
    rows = []
    for measure, model in [("defaults", "auto"), ("composite", "factor"), *product(_PAPERS, _MODELS)]:
        forecaster, risks = new_forecaster(model, defaults), []
        for number, (result, truth) in enumerate(zip(past, truths[1:], strict=False), 1):
            names = defaults.measure if measure == "defaults" else (measure,)
            forecaster.update(
                observation({name: result.realized[name] for name in names}, names[0], result.diagnostics)
            )
            if number >= _HISTORY:
                direction = np.linalg.solve(forecaster.predict(()).matrix, np.ones(len(truth)))
                risks.append(
                    [
                        direction @ truth @ direction / direction.sum() ** 2,
                        1 / direction.sum(),
                        1 / np.linalg.inv(truth).sum(),
                    ]
                )
        rows.append((*np.sqrt(252 * np.mean(risks, axis=0)), f"{measure}/{model}"))
    for true, predicted, _, name in sorted(rows)[:6]:
        print(f"{name}: {true:.2%}, predicted {predicted:.2%}")
    papers = [row[0] for row in rows[2:]]
    print(f"the best possible is {rows[0][2]:.2%}; the median of the papers' {len(papers)} is {np.median(papers):.2%}")
