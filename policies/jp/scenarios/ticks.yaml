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

  - name: A Mid400 stock has the finer ticks only from 5 June 2023
    source: B.11(b)
    start: <day> 10:00
    instruments:
      "1332": {lot: 100, ticks: <table>}
    steps:
      - buy: {id: B1, client: aki, qty: 100, price: 640.55, indicator: 1}
        expect:
          - routed: {id: B1, to: TSE, qty: 100, price: <down to>}
    examples:
      - [day,        table,    down to]
      - [2023-06-02, mid400,   640]
      - [2023-06-02, topix500, 640.5]
      - [2023-06-05, mid400,   640.5]
      - [2027-02-26, mid400,   640.5]

  - name: From March 2027 the tables are missing, so nothing crosses and orders reach the exchange as they were sent
    source: B.11(b)
    start: 2027-02-26 10:00
    instruments:
      "7203": {lot: 100, ticks: <table>}
    steps:
      - at: 2027-03-01 10:00
        expect:
          - alert: {reason: "`mid400` is missing after 2027-02-28"}
          - alert: {reason: "`standard` is missing"}
          - alert: {reason: "`topix500` is missing"}
      - buy: {id: B1, client: aki, qty: 100, price: 3002.5, indicator: 1}
        expect:
          - bypassed: {id: B1, rule: no_tick_table}
          - routed: {id: B1, to: TSE, qty: 100, price: 3002.5}
      - sell: {id: S1, client: aki, qty: 100, price: 3000, indicator: 2}
        expect:
          - rejected: {id: S1, rule: no_tick_table, reason: is missing}
    examples:
      - [table]
      - [standard]
      - [mid400]
      - [topix500]
