"""error against the truth on 20 symbols over 30 sessions, and how often composite's 95% intervals cover it"""

from pathlib import Path

import numpy as np

from benchmarks.rig import simulated_sessions
from tickcov.estimators.covariance import split
from tickcov.estimators.evaluation.losses import relative_error
from tickcov.estimators.simulation import MarketDesign
from tickcov.stream import Settings
from tickcov.stream.engine.pipeline import Pipeline

_PAPERS = ("optimal", "optimal-common", "kernel", "rc:5m", "subsampled:5m", "two-scales:5m", "lead-lag:5m")
_LIQUIDITY = {"uneven": {"quotes": 230_000, "liquidity_range": 100}, "even": {"quotes": 100_000, "liquidity_range": 1}}
_NOISE = {
    "1 bp noise": {},
    "0.1 bp noise, no grid": {"noise": 1e-5, "price_step": 1e-4},
    "5 bp noise": {"noise": 5e-4},
    "3 bp noise, AR(1) at 0.8": {"noise": 3e-4, "noise_persistence": 0.8},
    "quotes up to 30 s late": {"lag_s": 30},
    "5-cent grid": {"price_step": 0.05},
    "10-cent grid": {"price_step": 0.1},
    "5-cent grid, sticky quotes": {"price_step": 0.05, "stickiness": 0.4},
    "5-cent grid, the AR(1) noise": {"price_step": 0.05, "noise": 3e-4, "noise_persistence": 0.8},
    "2-cent grid, 2 bp AR(1) at 0.9": {"price_step": 0.02, "noise": 2e-4, "noise_persistence": 0.9},
}


def run(folder: Path) -> None:
    print(
        "| liquidity | design | composite | best of the papers | ratio | hayashi-yoshida | variances | correlations |"
    )
    settings, upper = (
        Settings(measure=("composite", "hayashi-yoshida", *_PAPERS), forecast="ewma"),
        np.triu_indices(20, 1),
    )
    for seed, (liquidity, noise) in enumerate(((a, b) for a in _LIQUIDITY for b in _NOISE), 100):
        pipeline, errors, variances, correlations = Pipeline(settings, None), [], [], []
        for truth, batches in simulated_sessions(MarketDesign(20, **_LIQUIDITY[liquidity], **_NOISE[noise]), 30, seed):
            for batch in batches:
                pipeline.intake.push(batch)
            realized = pipeline.close_oldest().realized
            errors.append([relative_error(one.matrix, truth) for one in realized.values()])
            found = realized["composite"]
            variances.append(np.abs(np.diag(found.matrix - truth)) < 1.96 * np.array(found.variance_se))
            correlations.append((np.abs(split(found.matrix)[1] - split(truth)[1]) < 1.96 * found.correlation_se)[upper])
        own, overlap, *papers = np.mean(errors, axis=0)
        best, name = min(zip(papers, _PAPERS, strict=True))
        cells = f"{own:.3f} | {best:.3f} `{name}` | {own / best:.2f} | {overlap:.3f}"
        covered = f"{np.mean(variances):.1%} | {np.mean(correlations):.1%}"
        print(f"| {liquidity} | {noise} | {cells} | {covered} |", flush=True)
