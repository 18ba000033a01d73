# When the pool crosses.
policy: ../hk.policy
start: 2025-09-02 10:00
instruments:
  "0700": {lot: 100}
market:
  "0700": {bid: 30.00, ask: 30.10, low: 29.00, high: 31.00}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, default_indicator: 2}
  beta:  {tier: I, qualified: true, default_indicator: 2}

scenarios:
  - name: Orders wait for the window, and cross as it opens
    source: B.8
    start: <day> <just before>
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: outside_window}
      - at: <opens>
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.04, time: <opens>}
    examples:
      - [day,        just before, opens]
      - [2025-09-02, 09:30:14,    09:30:15]
      - [2025-09-02, 13:00:14,    13:00:15]
      - [2025-12-24, 09:30:14,    09:30:15]  # Christmas Eve, a half day

  - name: Crossing stops 15 seconds before each close
    source: B.8
    start: <day> <last second>
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 500}
        expect:
          - cross: {buy: B1, sell: S1, qty: 500, price: 30.04}
      - at: <closes>
        sell: {id: S2, client: beta, qty: 500}
        expect:
          - no_cross: {buy: B1, sell: S2, rule: outside_window}
    examples:
      - [day,        last second, closes]
      - [2025-09-02, 11:59:44,    11:59:45]
      - [2025-09-02, 15:59:44,    15:59:45]
      - [2025-12-24, 11:59:44,    11:59:45]

  - name: Orders are routed, but do not cross, before the open
    source: B.8(a)
    start: 2025-09-02 09:15
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - routed: {id: S1, to: SEHK, qty: 1000, price: 30.04}
          - no_cross: {buy: B1, sell: S1, rule: outside_window}

  - name: While the exchange takes no orders, an order waits in the book, and is routed when it opens
    source: B.8(c)
    start: <when>
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: outside_window}
      - sell: {id: S2, client: beta, qty: 500, price: 30.10, indicator: 0}
      - at: <opens>
        expect:
          - routed: {id: S1, to: SEHK, qty: 1000, price: 30.04}
          - routed: {id: S2, to: SEHK, qty: 500, price: 30.10}
    examples:
      - [when,             opens]
      - [2025-09-02 07:30, 09:00]
      - [2025-09-02 12:30, 13:00]             # Lunch
      - [2025-09-06 10:00, 2025-09-08 09:00]  # A Saturday
      - [2025-10-01 10:00, 2025-10-02 09:00]  # National Day
      - [2026-02-17 10:00, 2026-02-20 09:00]  # Lunar New Year
      - [2025-12-24 14:00, 2025-12-29 09:00]  # The afternoon of a half day

  - name: An order that waits for the exchange is cancelled at once, and one for immediate execution does not wait
    source: B.8(c), B.15
    start: 2025-09-02 12:30
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, indicator: 1}
      - cancel: {id: B1}
        expect:
          - cancelled: {id: B1}
      - buy: {id: B2, client: alpha, qty: 1000, price: 30.04, indicator: 1, tif: ioc}
        expect:
          - cancelled: {id: B2, reason: SEHK takes no orders}
      - at: 13:01

  - name: A day declared closed, as for weather, has no crossing
    overlay: |
      venue {
        exchange SEHK
        calendar XHKG
        timezone "Asia/Hong_Kong"
        currency HKD
        quotes from SEHK
        report to SEHK
        mark crosses as HKCE
        closed 2025-09-02
      }
    steps:
      - buy: {id: B1, client: alpha, qty: 1000}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: outside_window}

  - name: The timer looks again every 30 seconds
    source: B.14(a)
    start: 2025-09-02 09:30:20
    steps:
      - status: {status: suspended}
      - quote: {bid: 30.00, ask: 30.10}
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: trading}
      - status: {status: trading}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: next_sweep}
      - at: 09:31
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.04, time: 09:30:45}

  - name: A cancel at lunch waits for the exchange to reopen, unless the order is dark
    source: B.8(c), B.15
    start: 2025-09-02 11:59:59
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
      - buy: {id: B2, client: alpha, qty: 1000, price: 30.04}
      - amend: {id: B1, qty: 900}
        expect:
          - exchange_amend: {id: B1, qty: 900}
      - at: 12:00
        amend: {id: B1, qty: 800}
        expect:
          - amend_rejected: {id: B1, rule: no_cancel}
      - cancel: {id: B1}
        expect:
          - cancel_pending: {id: B1}
      - cancel: {id: B2}
        expect:
          - cancelled: {id: B2}
      - at: 13:05
        expect:
          - cancelled: {id: B1, time: 13:00}
          - exchange_cancel: {id: B1}

  - name: Orders expire an hour after the close
    start: <day> 11:00
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - at: 18:00
        expect:
          - expired: {id: B1, time: <expiry>}
    examples:
      - [day,        expiry]
      - [2025-09-02, 17:00]
      - [2025-12-24, 13:00]

  - name: A cancel waits while an auction is being matched
    source: B.15
    start: <day> <before>
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, indicator: 0}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
      - amend: {id: B1, qty: 900}
        expect:
          - exchange_amend: {id: B1, qty: 900}
      - at: <starts>
        cancel: {id: B1}
        expect:
          - cancel_pending: {id: B1}
      - at: <after>
        expect:
          - cancelled: {id: B1, time: <ends>}
    examples:
      - [day,        before,   starts, ends,  after]
      - [2026-09-02, 09:14:59, 09:15,  09:30, 09:31]
      - [2026-09-02, 16:05:59, 16:06,  16:10, 16:11]
      - [2026-12-24, 09:14:59, 09:15,  09:30, 09:31]
      - [2026-12-24, 12:05:59, 12:06,  12:10, 12:11]
