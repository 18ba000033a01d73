# The guidelines' own rules still hold beneath the example overlays.
policy: [../au_controls.policy, ../au_onboarding.policy]
overlay: attributes { client guidelines_given date default 2025-07-01 }
start: 2026-03-02 10:30
instruments:
  "BHP": {lot: 100}
market:
  "BHP": {bid: 49.90, ask: 50.10, low: 49, high: 51}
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
      - [{id: O1, client: alpha, side: buy, qty: 1000, price: 50.001},       price_step]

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
      - [seller, qty,  min, market,                                      rule]
      - [beta,   1000, 0,   {bid: 49.90, ask: 50.10, status: suspended}, trading]
      - [alpha,  1000, 0,   {bid: 49.90, ask: 50.10, low: 49, high: 51}, self_cross]
      - [narrow, 1000, 0,   {bid: 49.90, ask: 50.10, low: 49, high: 51}, tiers]
      - [wary,   1000, 0,   {bid: 49.90, ask: 50.10, low: 49, high: 51}, exclusions]
      - [beta,   1000, 0,   {bid: 49.90, ask: 50.10},                    day_range]
      - [beta,   500,  600, {bid: 49.90, ask: 50.10, low: 49, high: 51}, min_size]

  - name: A cross is abandoned if the quote has moved past its price
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 50, indicator: 1}
        expect:
          - routed: {id: B1, to: ASX, qty: 1000, price: 50}
      - sell: {id: S1, client: beta, qty: 1000}
      - quote: {bid: <bid>, ask: 50.20}
      - recalled: {id: B1, qty: 1000}
        expect:
          - cross_abandoned: {rule: <rule>}
          - routed: {id: B1, to: ASX, qty: 1000, price: 50}
    examples:
      - [bid,   rule]
      - [50.05, within_quote]
      - [50.00, price_improvement]
