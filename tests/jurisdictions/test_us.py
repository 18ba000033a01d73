from tests.jurisdictions.suite import suite

test_scenario, test_coverage = suite("us")
