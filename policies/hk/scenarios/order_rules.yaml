# Which orders enter the pool.
policy: ../hk.policy
start: 2025-09-02 10:00
instruments:
  "0700": {lot: 100}
market:
  "0700": {bid: 30.00, ask: 30.10, low: 29.00, high: 31.00}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, default_indicator: 2}
  beta:  {tier: I, qualified: true, default_indicator: 2}
  house: {tier: P, qualified: true, default_indicator: 2}

scenarios:
  - name: An unqualified client's order goes to the exchange, or is rejected if it is dark
    source: B.1
    clients:
      retail: {tier: I, qualified: false}
    steps:
      - sell: {id: S1, client: beta, qty: 1000}
      - buy: {id: B1, client: retail, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - bypassed: {id: B1, rule: qualified}
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
      - buy: {id: B2, client: retail, qty: 1000, price: 30.04, indicator: 2}
        expect:
          - rejected: {id: B2, rule: qualified}

  - name: Opting one desk out leaves the other in
    source: B.6(a)
    clients:
      alpha: {tier: I, qualified: true, opt_out: [<out>]}
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 30.04}
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, indicator: 1, desk: <out>}
        expect:
          - bypassed: {id: B1, rule: opted_in}
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
      - buy: {id: B2, client: alpha, qty: 1000, price: 30.04, indicator: 1, desk: <in>}
        expect:
          - cross: {buy: B2, sell: S1, qty: 1000, price: 30.04}
    examples:
      - [out,        in]
      - [cash,       electronic]
      - [electronic, cash]

  - name: Opting out takes resting orders out of the book
    source: B.6(a)
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - buy: {id: B2, client: alpha, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - routed: {id: B2, to: SEHK, qty: 1000, price: 30.04}
      - client: {id: alpha, tier: I, qualified: true, opt_out: [electronic]}
        expect:
          - cancelled: {id: B1, rule: opted_in}
          - bypassed: {id: B2, rule: opted_in}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B2, sell: S1, rule: not_in_book}

  - name: A short sale does not cross, and a long sale does
    source: C(a)
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - short: {id: S1, client: beta, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - bypassed: {id: S1, rule: no_short_sell}
          - routed: {id: S1, to: SEHK, qty: 1000, price: 30.04}
      - sell: {id: S2, client: beta, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - cross: {buy: B1, sell: S2, qty: 1000, price: 30.04}

  - name: One share short of a board lot stays out, and one board lot crosses
    source: C(c)
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 30.04}
      - buy: {id: B1, client: alpha, qty: 99, price: 30.04, indicator: 1}
        expect:
          - bypassed: {id: B1, rule: board_lot}
          - routed: {id: B1, to: SEHK, qty: 99, price: 30.04}
      - buy: {id: B2, client: alpha, qty: 100, price: 30.04, indicator: 1}
        expect:
          - cross: {buy: B2, sell: S1, qty: 100, price: 30.04}

  - name: An order of HKD 50,000,000 enters the pool, and one of a dollar more does not
    source: B.12(b)
    market:
      "0700": {bid: 0.99, ask: 1.01, low: 0.90, high: 1.10}
    steps:
      - buy: {id: B1, client: alpha, qty: 50_000_000, price: 1.00}
        expect:
          - resting: {id: B1, qty: 50_000_000}
      - buy: {id: B2, client: alpha, qty: 50_000_001, price: 1.00, indicator: 1}
        expect:
          - bypassed: {id: B2, rule: order_value}
          - routed: {id: B2, to: SEHK, qty: 50_000_001, price: 1.00}

  - name: An amendment past the value limit is rejected, and the order stands
    source: B.12(b)
    steps:
      - buy: {id: B1, client: alpha, qty: 1_600_000, price: 31.25}
      - amend: {id: B1, price: 31.251}
        expect:
          - amend_rejected: {id: B1, rule: order_value}
          - resting: {id: B1, qty: 1_600_000}

  - name: Only a principal account may trade as principal
    source: B.5
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, indicator: 1, capacity: principal}
        expect:
          - rejected: {id: B1, rule: capacity}
      - buy: {id: B2, client: house, qty: 1000, price: 30.04, capacity: principal}
        expect:
          - resting: {id: B2, qty: 1000}

  - name: An order that breaks several rules is refused by the first
    clients:
      alpha: {tier: I, qualified: <qualified>, opt_out: [cash]}
    steps:
      - order: {id: S1, client: alpha, side: <side>, qty: <qty>, price: 600_000, indicator: 2, desk: <desk>, capacity: principal}
        expect:
          - rejected: {id: S1, rule: <rule>}
    examples:
      - [rule,          qualified, desk,       side,  qty]
      - [qualified,     false,     cash,       short, 99]
      - [opted_in,      true,      cash,       short, 99]
      - [no_short_sell, true,      electronic, short, 99]
      - [board_lot,     true,      electronic, sell,  99]
      - [order_value,   true,      electronic, sell,  100]

  - name: A counter in another currency stays out of the pool, since no rate is stated
    source: B.12(b)
    instruments:
      "9700": {lot: 100, currency: USD}
    steps:
      - buy: {id: B1, client: alpha, symbol: "9700", qty: 200_000, price: 60.05}
        expect:
          - rejected: {id: B1, rule: no_rate}

  - name: With a rate, such a counter is valued in Hong Kong dollars
    source: B.12(b)
    overlay: rate USD = HKD 8
    instruments:
      "9700": {lot: 100, currency: USD}
    steps:
      - buy: {id: B1, client: alpha, symbol: "9700", qty: 125_000, price: 50}
        expect:
          - accepted: {id: B1}
      - buy: {id: B2, client: alpha, symbol: "9700", qty: 125_100, price: 50}
        expect:
          - rejected: {id: B2, rule: order_value}

  - name: An order with terms that only the exchange can honour goes there as it is, and a dark one is rejected
    source: B.10
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 30.04}
      - buy: {id: B1, client: alpha, qty: 5000, price: 30.04, indicator: 0, exchange_terms: {"111": "500"}}
        expect:
          - routed: {id: B1, to: SEHK, qty: 5000, price: 30.04, exchange_terms: {"111": "500"}}
      - buy: {id: B2, client: alpha, qty: 5000, price: 30.04, indicator: 1, exchange_terms: {"99": "30.04"}, bypass: it has a stop price}
        expect:
          - bypassed: {id: B2, rule: exchange_terms}
          - routed: {id: B2, to: SEHK, qty: 5000, price: 30.04, exchange_terms: {"99": "30.04"}}
      - buy: {id: B3, client: alpha, qty: 5000, price: 30.04, indicator: 2, exchange_terms: {"99": "30.04"}, bypass: it has a stop price}
        expect:
          - rejected: {id: B3, rule: exchange_terms}

  - name: With no indicator, only the order of a client that has opted in may cross
    source: B.10
    clients:
      silent: {tier: I, qualified: true}
      willing: {tier: I, qualified: true, opt_in: [electronic]}
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 30.04}
      - buy: {id: B1, client: silent, qty: 1000, price: 30.04}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
      - buy: {id: B2, client: willing, qty: 3000, price: 30.04}
        expect:
          - cross: {buy: B2, sell: S1, qty: 1000, price: 30.04}
          - routed: {id: B2, to: SEHK, qty: 2000, price: 30.04}
