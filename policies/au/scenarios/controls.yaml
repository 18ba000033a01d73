# The example pre-trade controls.
policy: ../au_controls.policy
start: 2026-03-02 10:30
instruments:
  "BHP": {lot: 100}
market:
  "BHP": {bid: 49.90, ask: 50.10, low: 49, high: 51}
clients:
  alpha: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
  beta:  {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: An ordinary pair crosses
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 50}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 50}

  - name: A restricted stock takes no order, even for the exchange
    instruments:
      "BHP": {lot: 100, attributes: {restricted: true}}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 50, indicator: 0}
        expect:
          - rejected: {id: B1, rule: restricted_list}

  - name: A limit may be 10% from the midpoint, and no more
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: <price>}
        expect: <outcome>
    examples:
      - [price, outcome]
      - [55, resting: {id: B1, qty: 1000}]
      - [55.01, rejected: {id: B1, rule: collar}]
      - [44.99, rejected: {id: B1, rule: collar}]

  - name: With no quote, the collar is round the last price or the previous close, and with neither a limit is refused
    instruments:
      QUIET: {lot: 100}
    steps:
      - buy: {id: B1, client: alpha, symbol: QUIET, qty: 1000, price: 50}
        expect:
          - rejected: {id: B1, rule: collar}
      - range: {symbol: QUIET, previous_close: 50}
      - buy: {id: B2, client: alpha, symbol: QUIET, qty: 1000, price: 60}
        expect:
          - rejected: {id: B2, rule: collar}
      - buy: {id: B3, client: alpha, symbol: QUIET, qty: 1000, price: 54}
        expect:
          - resting: {id: B3, qty: 1000}
      - range: {symbol: QUIET, last: 60}
      - buy: {id: B4, client: alpha, symbol: QUIET, qty: 1000, price: 60}
        expect:
          - resting: {id: B4, qty: 1000}
      - buy: {id: B5, client: alpha, symbol: QUIET, qty: 1000, price: 50}
        expect:
          - rejected: {id: B5, rule: collar}

  - name: An order of implausible value is rejected
    steps:
      - buy: {id: B1, client: alpha, qty: 400_000, price: 50, indicator: 0}
        expect:
          - routed: {id: B1, to: ASX, qty: 400_000, price: 50}
      - buy: {id: B2, client: alpha, qty: 400_100, price: 50, indicator: 0}
        expect:
          - rejected: {id: B2, rule: limit_order_value}
      - buy: {id: B3, client: alpha, qty: 400_000, indicator: 0}
        expect:
          - rejected: {id: B3, rule: market_order_value}

  - name: A client that sends too fast is refused until a second has passed
    overlay: limit orders_a_second = 2
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 50}
      - buy: {id: B2, client: alpha, qty: 1000, price: 50}
      - buy: {id: B3, client: alpha, qty: 1000, price: 50}
        expect:
          - rejected: {id: B3, rule: message_rate}
      - buy: {id: B4, client: beta, qty: 1000, price: 50}
      - at: 10:30:02
        buy: {id: B5, client: alpha, qty: 1000, price: 50}
        expect:
          - resting: {id: B5, qty: 1000}
