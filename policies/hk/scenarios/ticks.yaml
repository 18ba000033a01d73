# The spread tables, in each of their dated versions.
policy: ../hk.policy
instruments:
  "0700": {lot: 100}
clients:
  alpha: {tier: I, qualified: true}

scenarios:
  - name: The standard table changes overnight on the announced days
    source: B.13(b)
    start: <day> 10:00
    steps:
      - buy: {id: B1, client: alpha, qty: 100, price: <limit>, indicator: 1}
        expect:
          - routed: {id: B1, to: SEHK, qty: 100, price: <routed>}
    examples:
      - [day,        limit, routed]
      - [2025-08-01, 30.05, 30.05]
      - [2025-08-04, 30.05, 30.04]
      - [2026-07-31, 5.005, 5.00]
      - [2026-08-03, 5.005, 5.005]

  - name: Either side of each band's edge, a routed buy is rounded down and a routed sell up
    source: B.13(b)
    start: <day> 10:00
    instruments:
      "0700": {lot: 100, ticks: <table>}
    steps:
      - buy: {id: B1, client: alpha, qty: 100, price: <buy>, indicator: 1}
        expect:
          - routed: {id: B1, to: SEHK, qty: 100, price: <down to>}
      - sell: {id: S1, client: alpha, qty: 100, price: <sell>, indicator: 1}
        expect:
          - routed: {id: S1, to: SEHK, qty: 100, price: <up to>}
    examples:
      - [table,    day,        buy,     down to, sell,    up to]
      - [standard, 2025-08-01, 0.2495,  0.249,   0.2505,  0.255]
      - [standard, 2025-08-01, 0.4975,  0.495,   0.5025,  0.51]
      - [standard, 2025-08-01, 9.995,   9.99,    10.005,  10.02]
      - [standard, 2025-08-01, 19.99,   19.98,   20.01,   20.05]
      - [standard, 2025-08-01, 99.975,  99.95,   100.025, 100.1]
      - [standard, 2025-08-01, 199.95,  199.9,   200.05,  200.2]
      - [standard, 2025-08-01, 499.9,   499.8,   500.1,   500.5]
      - [standard, 2025-08-01, 999.75,  999.5,   1000.25, 1001]
      - [standard, 2025-08-01, 1999.5,  1999,    2000.5,  2002]
      - [standard, 2025-08-01, 4999,    4998,    5001,    5005]
      - [standard, 2025-08-04, 0.2495,  0.249,   0.2505,  0.255]
      - [standard, 2025-08-04, 0.4975,  0.495,   0.5025,  0.51]
      - [standard, 2025-08-04, 19.995,  19.99,   20.005,  20.02]
      - [standard, 2025-08-04, 49.99,   49.98,   50.01,   50.05]
      - [standard, 2025-08-04, 99.975,  99.95,   100.025, 100.1]
      - [standard, 2025-08-04, 199.95,  199.9,   200.05,  200.2]
      - [standard, 2025-08-04, 499.9,   499.8,   500.1,   500.5]
      - [standard, 2025-08-04, 999.75,  999.5,   1000.25, 1001]
      - [standard, 2025-08-04, 1999.5,  1999,    2000.5,  2002]
      - [standard, 2025-08-04, 4999,    4998,    5001,    5005]
      - [standard, 2026-08-03, 0.2495,  0.249,   0.2505,  0.255]
      - [standard, 2026-08-03, 9.9975,  9.995,   10.0025, 10.01]
      - [standard, 2026-08-03, 19.995,  19.99,   20.005,  20.02]
      - [standard, 2026-08-03, 49.99,   49.98,   50.01,   50.05]
      - [standard, 2026-08-03, 99.975,  99.95,   100.025, 100.1]
      - [standard, 2026-08-03, 199.95,  199.9,   200.05,  200.2]
      - [standard, 2026-08-03, 499.9,   499.8,   500.1,   500.5]
      - [standard, 2026-08-03, 999.75,  999.5,   1000.25, 1001]
      - [standard, 2026-08-03, 1999.5,  1999,    2000.5,  2002]
      - [standard, 2026-08-03, 4999,    4998,    5001,    5005]
      - [etp,      2025-09-02, 0.9995,  0.999,   1.0005,  1.002]
      - [etp,      2025-09-02, 4.999,   4.998,   5.001,   5.005]
      - [etp,      2025-09-02, 9.9975,  9.995,   10.0025, 10.01]
      - [etp,      2025-09-02, 19.995,  19.99,   20.005,  20.02]
      - [etp,      2025-09-02, 99.99,   99.98,   100.01,  100.05]
      - [etp,      2025-09-02, 199.975, 199.95,  200.025, 200.1]
      - [etp,      2025-09-02, 499.95,  499.9,   500.05,  500.2]
      - [etp,      2025-09-02, 999.9,   999.8,   1000.1,  1000.5]
      - [etp,      2025-09-02, 1999.75, 1999.5,  2000.25, 2001]
