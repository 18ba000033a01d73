from tests.jurisdictions.suite import suite

test_allocation, test_allocation_coverage = suite("ca")
test_auctions, test_auctions_coverage = suite("eu")
test_conditionals, test_conditionals_coverage = suite("us_blocks")
