from dataclasses import fields

import pytest

from treefall import Result
from treefall.results.reading import Reading, ranked


def row(evidence, probability, low, high, converged=True, **others):
    given = {
        "evidence": evidence,
        "probability": probability,
        "low": low,
        "high": high,
        "converged": converged,
    }
    return Result(**dict.fromkeys(part.name for part in fields(Result)) | given | others)


@pytest.mark.parametrize(
    ("result", "text", "verdict"),
    [
        (row("exact", 0.25, 0.25, 0.25), "2.50e-01", "exact"),
        (row("exact", 0.0, 0.0, 0.0), "0", "exact"),
        (row("bounds", 0.25, 0.249, 0.251), "≈ 2.50e-01", "bounds"),
        (row("estimate", 0.25, 0.1, 0.4, False), "≈ 2.50e-01 ?", "estimate, not converged"),
        (row("estimate", 0.0, 0.0, 5.291e-7), "≤ 5.30e-07", "no hits"),
        (row("bounds", 0.0, 0.0, 1e-3, False), "≤ 1.00e-03", "bounds, not converged"),
        (row("bounds", None, 0.0, 1.0, False), "no answer", "not solved"),
        (
            row("bounds", None, 0.0, 1.0, False, frequency_low=0.0, frequency_high=3.0),
            "no answer",
            "not solved",
        ),
        (row("approximation", 0.25, None, None), "~ 2.50e-01", "approximation"),
        (row("approximation", 0.0, None, None), "no cut sets", "approximation"),
    ],
)
def test_only_a_proved_zero_reads_as_zero(result, text, verdict):
    reading = Reading.of(result)
    assert (reading.text(brief=True), reading.verdict) == (text, verdict)


def test_a_target_without_hits_ranks_at_its_upper_limit():
    unseen, small = row("estimate", 0.0, 0.0, 1e-6), row("exact", 1e-9, 1e-9, 1e-9)
    assert ranked([small, unseen]) == [unseen, small]
