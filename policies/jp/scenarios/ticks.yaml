# The tick tables.
policy: ../jp.policy
start: 2025-06-03 10:00
clients:
  aki: {tier: I, opt_in: [electronic]}

scenarios:
  - name: Either side of each band's edge, a routed buy is rounded down and a routed sell up
    source: B.11(b)
    instruments:
      "7203": {lot: 100, ticks: <table>}
    steps:
      - buy: {id: B1, client: aki, qty: 100, price: <buy>, indicator: 1}
        expect:
          - routed: {id: B1, to: TSE, qty: 100, price: <down to>}
      - sell: {id: S1, client: aki, qty: 100, price: <sell>, indicator: 1}
        expect:
          - routed: {id: S1, to: TSE, qty: 100, price: <up to>}
    examples:
      - [table,    buy,        down to,    sell,       up to]
      - [standard, 2999.5,     2999,       3000.5,     3005]
      - [standard, 4997.5,     4995,       5002.5,     5010]
      - [standard, 29_995,     29_990,     30_005,     30_050]
      - [standard, 49_975,     49_950,     50_025,     50_100]
      - [standard, 299_950,    299_900,    300_050,    300_500]
      - [standard, 499_750,    499_500,    500_250,    501_000]
      - [standard, 2_999_500,  2_999_000,  3_000_500,  3_005_000]
      - [standard, 4_997_500,  4_995_000,  5_002_500,  5_010_000]
      - [standard, 29_995_000, 29_990_000, 30_005_000, 30_050_000]
      - [standard, 49_975_000, 49_950_000, 50_025_000, 50_100_000]
      - [topix500, 999.95,     999.9,      1000.05,    1000.5]
      - [topix500, 2999.75,    2999.5,     3000.25,    3001]
      - [topix500, 9999.5,     9999,       10_000.5,   10_005]
      - [topix500, 29_997.5,   29_995,     30_002.5,   30_010]
      - [topix500, 99_995,     99_990,     100_005,    100_050]
      - [topix500, 299_975,    299_950,    300_025,    300_100]
      - [topix500, 999_950,    999_900,    1_000_050,  1_000_500]
      - [topix500, 2_999_750,  2_999_500,  3_000_250,  3_001_000]
      - [topix500, 9_999_500,  9_999_000,  10_000_500, 10_005_000]
      - [topix500, 29_997_500, 29_995_000, 30_002_500, 30_010_000]
