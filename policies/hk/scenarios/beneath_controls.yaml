# The guidelines' own rules still hold beneath the example overlays.
policy: [../hk_controls.policy, ../hk_onboarding.policy]
overlay: attributes { client guidelines_given date default 2025-07-01 }
start: 2026-09-01 10:30
instruments:
  "0700": {lot: 100}
market:
  "0700": {bid: 49.90, ask: 50.10, low: 49, high: 51}
clients:
  alpha: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
  beta:  {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: An order that passes the controls meets the order rules
    clients:
      opted_out: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2, opt_out: [electronic]}
      retail: {tier: I, default_indicator: 2}
    steps:
      - order: <order>
        expect:
          - rejected: {id: O1, rule: <rule>}
    examples:
      - [order,                                                              rule]
      - [{id: O1, client: opted_out, side: buy, qty: 1000},                  opted_in]
      - [{id: O1, client: alpha, side: buy, qty: 1000, capacity: principal}, capacity]
      - [{id: O1, client: retail, side: buy, qty: 1000},                     qualified]
      - [{id: O1, client: alpha, side: short, qty: 1000},                    no_short_sell]
      - [{id: O1, client: alpha, side: buy, qty: 99},                        board_lot]
      - [{id: O1, client: alpha, side: buy, qty: 1_000_100, price: 50},      order_value]

  - name: A pair that passes the controls meets the cross rules
    clients:
      narrow: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2, cross_with: [B]}
      wary:   {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2, exclude: [alpha]}
    market:
      OTHER: <market>
    instruments:
      OTHER: {lot: 100}
    steps:
      - buy: {id: B1, client: alpha, symbol: OTHER, qty: 1000, min_qty: <min>, price: 50}
      - sell: {id: S1, client: <seller>, symbol: OTHER, qty: <qty>}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: <rule>}
    examples:
      - [seller, qty,       min, market,                                      rule]
      - [beta,   1000,      0,   {bid: 49.90, ask: 50.10, status: suspended}, trading]
      - [alpha,  1000,      0,   {bid: 49.90, ask: 50.10, low: 49, high: 51}, self_cross]
      - [narrow, 1000,      0,   {bid: 49.90, ask: 50.10, low: 49, high: 51}, tiers]
      - [wary,   1000,      0,   {bid: 49.90, ask: 50.10, low: 49, high: 51}, exclusions]
      - [beta,   1000,      0,   {bid: 49.90, ask: 50.10},                    day_range]
      - [beta,   500,       600, {bid: 49.90, ask: 50.10, low: 49, high: 51}, min_size]
      - [beta,   1_500_000, 0,   {bid: 49.90, ask: 50.10, low: 49, high: 51}, value_at_cross]

  - name: A cross is abandoned if the quote has moved past its price
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 50, indicator: 1}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 50}
      - sell: {id: S1, client: beta, qty: 1000}
      - quote: {bid: <bid>, ask: 50.20}
      - recalled: {id: B1, qty: 1000}
        expect:
          - cross_abandoned: {rule: <rule>}
          - routed: {id: B1, to: SEHK, qty: 1000, price: 50}
    examples:
      - [bid,   rule]
      - [50.05, within_quote]
