"""A release's migrations are as it left them, and its evidence bundles verify with no database."""

import hashlib

import pytest

from tests.release.support import MIGRATIONS, assert_verifies


def test_released_migrations_are_unchanged(expected):
    digests = {name: hashlib.sha256((MIGRATIONS / name).read_bytes()).hexdigest() for name in expected["migrations"]}
    assert digests == expected["migrations"]


@pytest.mark.slow
def test_the_bundles_verify_by_their_digests(release, expected, subtests):
    for seal in (each for each in expected["seals"] + expected["other_seals"] if each["bundle"]):
        with subtests.test(seal["bundle"]):
            assert_verifies(release / seal["bundle"], seal)
