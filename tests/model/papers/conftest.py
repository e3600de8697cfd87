import json
from pathlib import Path

import pytest

from pulsefab.papers.reproduce import describe

STORED = Path(__file__).parents[3] / "docs/papers/results"


@pytest.fixture
def expect():
    """Checks that just the claims that begin with `failing` fail, and that the manual agrees."""

    def check(results, *failing):
        verdicts = {claim["name"]: claim["holds"] for claim in results["claims"]}
        failed = [name for name, holds in verdicts.items() if not holds]
        assert len(failed) == len(failing), describe(results)
        assert all(map(str.startswith, failed, failing)), describe(results)
        stored = json.loads((STORED / f"{results['experiment']}.json").read_bytes())["claims"]
        assert verdicts.items() <= {claim["name"]: claim["holds"] for claim in stored}.items()

    return check
