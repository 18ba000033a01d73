# Which orders enter the pool.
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
  - name: A client that is not wholesale, or has opted out, is sent to the exchange
    source: 2.2, 2.3
    clients:
      alpha: {tier: I, qualified: <wholesale>, opt_in: [electronic], opt_out: [<desk>]}
    steps:
      - sell: {id: S1, client: beta, qty: 1000}
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.043, indicator: 1, desk: <desk>}
        expect:
          - bypassed: {id: B1, rule: <rule>}
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
      - buy: {id: B2, client: alpha, qty: 1000, price: 5.04, indicator: 2, desk: <desk>}
        expect:
          - rejected: {id: B2, rule: <rule>}
    examples:
      - [rule,      wholesale, desk]
      - [qualified, false,     cash]
      - [opted_in,  true,      cash]
      - [opted_in,  true,      electronic]

  - name: A limit must be on a tick or at the midpoint
    source: 2.7, Intra-Spread Crossing
    steps:
      - quote: {bid: 5.00, ask: 5.03}
      - buy: {id: on_tick, client: alpha, qty: 1000, price: 5.01}
        expect:
          - resting: {id: on_tick, qty: 1000, price: 5.01}
      - buy: {id: midpoint, client: alpha, qty: 1000, price: 5.015}
        expect:
          - resting: {id: midpoint, qty: 1000, price: 5.015}
      - buy: {id: neither, client: alpha, qty: 1000, price: 5.0151, indicator: 1}
        expect:
          - rejected: {id: neither, rule: price_step}
      - amend: {id: on_tick, price: 5.005}
        expect:
          - amend_rejected: {id: on_tick, rule: price_step}

  - name: With no quote there is no midpoint to be at
    source: 2.7, Intra-Spread Crossing
    steps:
      - quote: {bid: 5.00, ask: null}
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.005}
        expect:
          - rejected: {id: B1, rule: price_step}

  - name: A principal order is rejected, for its price first if that is wrong too
    source: "7"
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04, indicator: 1, capacity: principal}
        expect:
          - rejected: {id: B1, rule: capacity}
      - buy: {id: B2, client: alpha, qty: 1000, price: 5.041, indicator: 1, capacity: principal}
        expect:
          - rejected: {id: B2, rule: price_step}

  - name: Indicator 0, or none at all, goes to the exchange untouched, and there is no near-touch indicator
    source: 2.7, Crossing Indicator Default
    clients:
      alpha: {tier: I, qualified: true, opt_in: [electronic]}
    steps:
      - sell: {id: S1, client: beta, qty: 1000}
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.05, indicator: 0, exchange: CXA}
        expect:
          - routed: {id: B1, to: CXA, qty: 1000, price: 5.05}
      - buy: {id: B2, client: alpha, qty: 1000}
        expect:
          - routed: {id: B2, to: ASX, qty: 1000, price: market}
      - buy: {id: B3, client: alpha, qty: 1000, indicator: 6}
        expect:
          - rejected: {id: B3, rule: unknown_indicator}

  - name: An order with terms that only the exchange can honour goes there as it is, and a dark one is rejected
    source: "4"
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 5.04}
      - buy: {id: B1, client: alpha, qty: 5000, price: 5.04, indicator: 0, exchange_terms: {"111": "500"}}
        expect:
          - routed: {id: B1, to: ASX, qty: 5000, price: 5.04, exchange_terms: {"111": "500"}}
      - buy: {id: B2, client: alpha, qty: 5000, price: 5.04, indicator: 1, exchange_terms: {"99": "5.04"}, bypass: it has a stop price}
        expect:
          - bypassed: {id: B2, rule: exchange_terms}
          - routed: {id: B2, to: ASX, qty: 5000, price: 5.04, exchange_terms: {"99": "5.04"}}
      - buy: {id: B3, client: alpha, qty: 5000, price: 5.04, indicator: 2, exchange_terms: {"99": "5.04"}, bypass: it has a stop price}
        expect:
          - rejected: {id: B3, rule: exchange_terms}

  - name: Fill-or-kill and all-or-none orders are taken for Cross Only
    source: "4"
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 5.04}
      - buy: {id: B1, client: alpha, qty: 2000, tif: fok}
        expect:
          - cancelled: {id: B1}
      - buy: {id: B2, client: alpha, qty: 1000, all_or_none: true}
        expect:
          - cross: {buy: B2, sell: S1, qty: 1000, price: 5.04}

  - name: With no indicator, an order does not cross even if its client has opted in
    source: 2.7, Crossing Indicator Default
    clients:
      silent: {tier: I, qualified: true, opt_in: [electronic]}
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 5.04}
      - buy: {id: B1, client: silent, qty: 1000, price: 5.04}
        expect:
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
