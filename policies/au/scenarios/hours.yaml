# When the pool crosses.
policy: [../au.policy, ../au_2018.policy]
start: 2025-09-02 10:30
instruments:
  XYZ: {lot: 1}
market:
  XYZ: {bid: 5.00, ask: 5.10, low: 4.90, high: 5.25}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
  beta:  {tier: B, qualified: true, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: A day's crossing runs from 15 seconds after the open to 15 seconds before the close
    source: "2.6"
    start: <day> 10:00:14
    steps:
      - buy: {id: B1, client: alpha, qty: 3000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: outside_window}
      - at: 10:00:15
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.04}
      - at: <last second>
        sell: {id: S2, client: beta, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S2, qty: 1000, price: 5.04}
      - at: <closes>
        sell: {id: S3, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S3, rule: outside_window}
    examples:
      - [day,        last second, closes]
      - [2025-09-02, 15:59:44,    15:59:45]
      - [2024-09-03, 15:59:44,    15:59:45]
      - [2025-10-06, 15:59:44,    15:59:45]  # The first day of summer time; Labour Day does not close the exchange
      - [2025-12-24, 13:59:44,    13:59:45]  # Christmas Eve, a half day
      - [2025-12-31, 13:59:44,    13:59:45]

  - name: Nothing crosses on a weekend or a holiday
    source: "2.6"
    start: <day> 11:00
    steps:
      - buy: {id: B1, client: alpha, qty: 1000}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: outside_window}
    examples:
      - [day]
      - [2025-09-07]  # A Sunday
      - [2025-01-27]  # Australia Day, observed
      - [2025-04-25]  # Anzac Day
      - [2025-12-26]  # Boxing Day

  - name: While crossing is disabled, orders are still accepted and routed
    source: "10"
    start: 2025-09-02 10:00:20
    steps:
      - crossing: {enabled: false}
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04, indicator: 1}
        expect:
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: crossing_disabled}
      - crossing: {enabled: true}
      - at: 10:01
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.04, time: 10:00:45}

  - name: An order that arrives before its exchange takes orders waits in the book, and goes when it opens
    source: 2.7, Pass Through Orders
    start: 2025-09-02 06:30
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04, indicator: 1}
      - buy: {id: B2, client: alpha, qty: 1000, price: 5.03, indicator: 1, exchange: CXA}
        expect:
          - resting: {id: B1, qty: 1000}
      - at: 07:30
        expect:
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04, time: 07:00}
      - at: 10:01
        expect:
          - routed: {id: B2, to: CXA, qty: 1000, price: 5.03, time: 10:00}
