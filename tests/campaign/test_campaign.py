"""A short run of the fault campaign. `python -m tests.campaign --show SEED` prints any case that fails here."""

import pytest

from tests.campaign.cases import run_site
from tests.campaign.report import outcome_line
from tests.campaign.sites import REWIRED

pytestmark = pytest.mark.slow

PLANTS, FAULTS_EACH = 12, 3


@pytest.fixture(scope="module")
def results():
    """Every third plant is measured through calculated meters."""
    return [run_site(seed + REWIRED * (seed % 3 == 0), FAULTS_EACH) for seed in range(1, PLANTS + 1)]


def test_every_fault_of_the_target_class_that_the_data_can_reveal_opens_a_finding(results):
    target = [each for result in results for each in result.outcomes if each.in_target and not each.obstacle]
    assert len(target) >= 5
    assert [outcome_line(each) for each in target if each.missed] == []


def test_healthy_plants_have_no_finding(results):
    assert {each.seed: each.false_findings for each in results if each.false_findings} == {}
