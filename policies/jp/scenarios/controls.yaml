# The example pre-trade controls.
policy: ../jp_controls.policy
start: 2026-03-02 10:30
instruments:
  "7203": {lot: 100}
market:
  "7203": {bid: 1998, ask: 2002, low: 1950, high: 2050}
clients:
  alpha: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
  beta:  {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: An ordinary pair crosses
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 2000}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 2000}

  - name: A restricted stock takes no order, even for the exchange
    instruments:
      "7203": {lot: 100, attributes: {restricted: true}}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 2000, indicator: 0}
        expect:
          - rejected: {id: B1, rule: restricted_list}

  - name: A limit may be 10% from the midpoint, and no more
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: <price>}
        expect: <outcome>
    examples:
      - [price, outcome]
      - [2200, resting: {id: B1, qty: 1000}]
      - [2201, rejected: {id: B1, rule: collar}]
      - [1799, rejected: {id: B1, rule: collar}]

  - name: With no quote, the collar is round the last price or the previous close, and with neither a limit is refused
    instruments:
      QUIET: {lot: 100}
    steps:
      - buy: {id: B1, client: alpha, symbol: QUIET, qty: 1000, price: 2000}
        expect:
          - rejected: {id: B1, rule: collar}
      - range: {symbol: QUIET, previous_close: 2000}
      - buy: {id: B2, client: alpha, symbol: QUIET, qty: 1000, price: 2400}
        expect:
          - rejected: {id: B2, rule: collar}
      - buy: {id: B3, client: alpha, symbol: QUIET, qty: 1000, price: 2100}
        expect:
          - resting: {id: B3, qty: 1000}
      - range: {symbol: QUIET, last: 2400}
      - buy: {id: B4, client: alpha, symbol: QUIET, qty: 1000, price: 2400}
        expect:
          - resting: {id: B4, qty: 1000}
      - buy: {id: B5, client: alpha, symbol: QUIET, qty: 1000, price: 2000}
        expect:
          - rejected: {id: B5, rule: collar}

  - name: An order of implausible value is rejected
    steps:
      - buy: {id: B1, client: alpha, qty: 10_000_000, price: 2000, indicator: 0}
        expect:
          - routed: {id: B1, to: TSE, qty: 10_000_000, price: 2000}
      - buy: {id: B2, client: alpha, qty: 10_000_100, price: 2000, indicator: 0}
        expect:
          - rejected: {id: B2, rule: limit_order_value}
      - buy: {id: B3, client: alpha, qty: 10_000_000, indicator: 0}
        expect:
          - rejected: {id: B3, rule: market_order_value}

  - name: A client that sends too fast is refused until a second has passed
    overlay: limit orders_a_second = 2
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 2000}
      - buy: {id: B2, client: alpha, qty: 1000, price: 2000}
      - buy: {id: B3, client: alpha, qty: 1000, price: 2000}
        expect:
          - rejected: {id: B3, rule: message_rate}
      - buy: {id: B4, client: beta, qty: 1000, price: 2000}
      - at: 10:30:02
        buy: {id: B5, client: alpha, qty: 1000, price: 2000}
        expect:
          - resting: {id: B5, qty: 1000}

  - name: Under the price test a dark short sale crosses a tick above the last price
    instruments:
      "7203": {lot: 100, attributes: {short_restricted: true}}
    steps:
      - range: {last: 2000}
      - short: {id: S1, client: alpha, qty: 1000, price: 1998}
      - buy: {id: B1, client: beta, qty: 1000, price: 2002}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 2001}

  - name: With no last price it does not cross
    instruments:
      "7203": {lot: 100, attributes: {short_restricted: true}}
    steps:
      - short: {id: S1, client: alpha, qty: 1000, price: 1998}
      - buy: {id: B1, client: beta, qty: 1000, price: 2002}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: short_sale_price}

  - name: A fall of 10% starts the test for short sales that go to the exchange
    steps:
      - range: {low: <low>, high: 2100, last: 2000, previous_close: 2100}
      - short: {id: S1, client: alpha, qty: 1000, price: <price>, indicator: 0}
        expect: <outcome>
    examples:
      - [low,  price, outcome]
      - [1891, 2000,  routed: {id: S1, to: TSE, qty: 1000, price: 2000}]
      - [1890, 2000,  rejected: {id: S1, rule: short_sale_limit}]
      - [1890, 2001,  routed: {id: S1, to: TSE, qty: 1000, price: 2001}]

  # The guidelines' own rules still hold beneath the controls.
  - name: An order that passes the controls meets the order rules
    clients:
      opted_out: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2, opt_out: [electronic]}
    steps:
      - order: <order>
        expect:
          - rejected: {id: O1, rule: <rule>}
    examples:
      - [order,                                                              rule]
      - [{id: O1, client: opted_out, side: buy, qty: 1000},                  opted_in]
      - [{id: O1, client: alpha, side: buy, qty: 1000, capacity: principal}, capacity]
      - [{id: O1, client: alpha, side: buy, qty: 99},                        board_lot]
      - [{id: O1, client: alpha, side: buy, qty: 5_000_100, price: 2000},    order_value]

  - name: A pair that passes the controls meets the cross rules
    clients:
      narrow: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2, cross_with: [B]}
      wary:   {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2, exclude: [alpha]}
    market:
      OTHER: <market>
    instruments:
      OTHER: {lot: 100}
    steps:
      - buy: {id: B1, client: alpha, symbol: OTHER, qty: 1000, min_qty: <min>, price: 2000}
      - sell: {id: S1, client: <seller>, symbol: OTHER, qty: <qty>}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: <rule>}
    examples:
      - [seller, qty,       min, market,                                        rule]
      - [beta,   1000,      0,   {bid: 1998, ask: 2002, status: suspended},     trading]
      - [alpha,  1000,      0,   {bid: 1998, ask: 2002, low: 1950, high: 2050}, self_cross]
      - [narrow, 1000,      0,   {bid: 1998, ask: 2002, low: 1950, high: 2050}, tiers]
      - [wary,   1000,      0,   {bid: 1998, ask: 2002, low: 1950, high: 2050}, exclusions]
      - [beta,   1000,      0,   {bid: 1998, ask: 2002},                        day_range]
      - [beta,   500,       600, {bid: 1998, ask: 2002, low: 1950, high: 2050}, min_size]
      - [beta,   6_000_000, 0,   {bid: 1998, ask: 2002, low: 1950, high: 2050}, value_at_cross]

  - name: A cross is abandoned if the quote has moved past its price
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 2000, indicator: 1}
        expect:
          - routed: {id: B1, to: TSE, qty: 1000, price: 2000}
      - sell: {id: S1, client: beta, qty: 1000}
      - quote: {bid: <bid>, ask: 2004}
      - recalled: {id: B1, qty: 1000}
        expect:
          - cross_abandoned: {rule: <rule>}
          - routed: {id: B1, to: TSE, qty: 1000, price: 2000}
    examples:
      - [bid,  rule]
      - [2001, within_quote]
