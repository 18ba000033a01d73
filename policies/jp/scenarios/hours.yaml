# When the pool crosses. The afternoon has been 25 minutes longer since 2024-11-05.
policy: ../jp.policy
start: 2025-06-03 10:00
instruments:
  "7203": {lot: 100}
market:
  "7203": {bid: 3000, ask: 3010, low: 2900, high: 3100}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  aki:  {tier: I, opt_in: [electronic], default_indicator: 2}
  fuyu: {tier: I, opt_in: [electronic], default_indicator: 2}
  haru: {tier: B, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: Each session crosses from 15 seconds after its open to 15 seconds before its close
    source: B.6
    start: <day> <just before>
    steps:
      - sell: {id: S1, client: fuyu, qty: 300, price: 3005}
      - buy: {id: B1, client: aki, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: outside_window}
      - at: <opens>
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 3005}
      - at: <last second>
        buy: {id: B2, client: aki, qty: 100}
        expect:
          - cross: {buy: B2, sell: S1, qty: 100, price: 3005}
      - at: <closes>
        buy: {id: B3, client: aki, qty: 100}
        expect:
          - no_cross: {buy: B3, sell: S1, rule: outside_window}
    examples:
      - [day,        just before, opens,    last second, closes]
      - [2024-11-01, 09:00:14,    09:00:15, 11:29:44,    11:29:45]
      - [2024-11-01, 12:30:14,    12:30:15, 14:59:44,    14:59:45]
      - [2024-11-05, 09:00:14,    09:00:15, 11:29:44,    11:29:45]
      - [2024-11-05, 12:30:14,    12:30:15, 15:24:44,    15:24:45]
      - [2025-12-30, 12:30:14,    12:30:15, 15:24:44,    15:24:45]  # The year's last day is a full one.

  - name: A cancel at lunch waits for the afternoon's pre-opening, and what is left expires at 17:00
    source: B.13
    start: <day> 11:29:59
    steps:
      - sell: {id: S1, client: fuyu, qty: 200, price: 3005, indicator: 1}
        expect:
          - routed: {id: S1, to: TSE, qty: 200, price: 3005}
      - sell: {id: S2, client: fuyu, qty: 100}
      - amend: {id: S1, qty: 100}
        expect:
          - exchange_amend: {id: S1, qty: 100}
      - at: 11:30
        cancel: {id: S1}
        expect:
          - cancel_pending: {id: S1}
      - at: 18:00
        expect:
          - cancelled: {id: S1, time: 12:05}
          - expired: {id: S2, time: 17:00}
    examples:
      - [day]
      - [2024-11-01]
      - [2024-11-05]

  - name: An order waits while the TSE takes none, and is routed when it does
    source: B.6(d)
    start: <day> <sent>
    steps:
      - buy: {id: B1, client: aki, qty: 100, price: 3000, indicator: 1}
      - at: <opens>
        expect:
          - routed: {id: B1, to: TSE, qty: 100, price: 3000, time: <opens>}
    examples:
      - [day,        sent,     opens]
      - [2024-11-01, 07:59:59, "08:00"]
      - [2024-11-01, "11:30",  "12:05"]
      - [2024-11-05, 07:59:59, "08:00"]
      - [2024-11-05, "11:30",  "12:05"]

  - name: The TSE takes orders until its close
    source: B.6(d)
    start: <day> <last moment>
    steps:
      - buy: {id: B1, client: aki, qty: 100, price: 3000, indicator: 0}
        expect:
          - routed: {id: B1, to: TSE, qty: 100, price: 3000}
      - at: <close>
        buy: {id: B2, client: aki, qty: 100, price: 3000, indicator: 0}
    examples:
      - [day,        last moment,  close]
      - [2024-11-01, 14:59:59.999, "15:00"]
      - [2024-11-05, 15:29:59.999, "15:30"]

  - name: Nothing crosses on a weekend or a holiday
    source: B.6(a)
    start: <day> 10:00
    steps:
      - sell: {id: S1, client: fuyu, qty: 100}
      - buy: {id: B1, client: aki, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: outside_window}
    examples:
      - [day]
      - [2025-06-07]  # A Saturday
      - [2024-11-04]  # Culture Day, observed
      - [2025-01-02]  # The exchange's New Year holiday
      - [2025-12-31]

  - name: Tokyo's lunch does not hold a cancel at Japannext
    source: B.13
    start: 2026-09-02 11:00
    steps:
      - sell: {id: S1, client: fuyu, qty: 100, price: 3005, indicator: 0, exchange: Japannext}
        expect:
          - routed: {id: S1, to: Japannext, qty: 100, price: 3005}
      - at: 11:35
        cancel: {id: S1}
        expect:
          - cancelled: {id: S1, time: 11:35}
