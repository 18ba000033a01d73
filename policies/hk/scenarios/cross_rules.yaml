# Which pairs of orders may cross.
policy: ../hk.policy
start: 2025-09-02 10:00
instruments:
  "0700": {lot: 100}
market:
  "0700": {bid: 30.00, ask: 30.10, low: 29.00, high: 31.00}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, default_indicator: 2}
  beta:  {tier: I, qualified: true, default_indicator: 2}
  gamma: {tier: B, qualified: true, default_indicator: 2}

scenarios:
  - name: Nothing crosses until the stock is trading again
    source: C(b)
    steps:
      - status: {status: <status>}
      - quote: {bid: 30.00, ask: 30.10}
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: trading}
      - status: {status: trading}
      - at: 10:00:15
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.04}
    examples:
      - [status]
      - [suspended]
      - [auction]
      - [unopened]

  - name: A client meets neither itself nor another account of the same owner
    source: C(e)
    clients:
      alpha_2: {tier: I, qualified: true, default_indicator: 2, owner: alpha}
    steps:
      - sell: {id: S1, client: alpha, qty: 1000, price: 30.02}
      - sell: {id: S2, client: alpha_2, qty: 1000, price: 30.02}
      - sell: {id: S3, client: beta, qty: 1000, price: 30.04}
      - buy: {id: B1, client: alpha, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: self_cross}
          - no_cross: {buy: B1, sell: S2, rule: self_cross}
          - cross: {buy: B1, sell: S3, qty: 1000, price: 30.04}

  - name: Tiers that may meet
    source: B.2
    clients:
      alpha: {tier: <buyer>, qualified: true, default_indicator: 2}
      beta:  {tier: <seller>, qualified: true, default_indicator: 2}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.04}
    examples:
      - [buyer, seller]
      - [I, I]
      - [I, L]
      - [I, P]
      - [I, B]
      - [I, A]
      - [L, L]
      - [L, P]
      - [L, B]
      - [L, A]
      - [P, B]
      - [P, A]
      - [B, B]
      - [B, A]
      - [A, A]

  - name: Principal flow never meets principal flow
    source: C(e)
    clients:
      desk_1: {tier: P, qualified: true, default_indicator: 2}
      desk_2: {tier: P, qualified: true, default_indicator: 2}
    steps:
      - buy: {id: B1, client: desk_1, qty: 1000, price: 30.04}
      - sell: {id: S1, client: desk_2, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: tiers}

  - name: A seller's exclusion counts as much as a buyer's
    source: B.3
    clients:
      beta: {tier: I, qualified: true, default_indicator: 2, exclude: [alpha]}
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 30.04}
      - buy: {id: B1, client: alpha, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: exclusions}
      - buy: {id: B2, client: gamma, qty: 1000}
        expect:
          - cross: {buy: B2, sell: S1, qty: 1000, price: 30.04}

  # A cross is always priced within the quote, so this rule can fail only when the quote moves during a recall.
  - name: A cross is abandoned if the quote has moved past its price
    source: B.14(c)
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000}
      - quote: {bid: <bid>, ask: <ask>}
      - range: {low: <low>, high: 31.00}
      - recalled: {id: B1, qty: 1000}
        expect:
          - cross_abandoned: {rule: within_quote}
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
    examples:
      - [bid,    ask,    low]
      - [30.041, 30.10,  29.00]
      - [30.06,  30.10,  30.06]  # The day range fails too, and comes later.

  - name: A pair whose cross is abandoned is matched again at once, if another price suits both
    source: B.14(c)
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000}
      - quote: {bid: 30.00, ask: 30.039}
      - recalled: {id: B1, qty: 1000}
        expect:
          - cross_abandoned: {rule: within_quote}
      - reported: {cross: 2}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.039}

  - name: An exclusion made during a recall stops the cross
    source: B.3, B.14(e)
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000}
      - client: {id: beta, tier: I, qualified: true, exclude: [alpha]}
      - quote: {bid: 30.06, ask: 30.10}
      - recalled: {id: B1, qty: 1000}
        expect:
          - cross_abandoned: {rule: exclusions}
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}

  - name: A cross may be at the day's low or high, and not a thousandth beyond
    source: B.14(d)
    steps:
      - range: {low: <low>, high: <high>}
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000, price: 30.04}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.04}
      - range: {low: <next_low>, high: <next_high>}
      - buy: {id: B2, client: alpha, qty: 1000, price: <price>}
      - sell: {id: S2, client: beta, qty: 1000, price: <price>}
        expect:
          - no_cross: {buy: B2, sell: S2, price: <price>, rule: day_range}
    examples:
      - [low,   high,  next_low, next_high, price]
      - [30.04, 31.00, 30.101,   31.00,     30.10]
      - [29.00, 30.04, 29.00,    29.999,    30.00]

  - name: Nothing crosses before the day has a range
    source: B.14(d)
    market:
      "0700": {bid: 30.00, ask: 30.10}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: day_range}

  - name: A minimum quantity is met exactly, and never by adding orders together
    source: B.12(a), E.1
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, min_qty: 500}
      - sell: {id: S1, client: beta, qty: 400}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: min_size}
      - sell: {id: S2, client: gamma, qty: 400}
        expect:
          - no_cross: {buy: B1, sell: S2, rule: min_size}
      - sell: {id: S3, client: gamma, qty: 500}
        expect:
          - cross: {buy: B1, sell: S3, qty: 500, price: 30.04}

  - name: A seller's minimum is missed by one share
    source: B.12(a)
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 30.04, min_qty: 501}
      - buy: {id: B1, client: alpha, qty: 500}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: min_size}

  - name: Whole lots cross, and the odd remainder does not
    source: C(c)
    steps:
      - buy: {id: B1, client: alpha, qty: 250, price: 30.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 200, price: 30.04}
          - no_cross: {buy: B1, sell: S1, rule: min_size}
          - resting: {id: B1, qty: 50}

  - name: A market order worth HKD 50,000,000 at the cross price may cross, and one worth a dollar more may not
    source: B.12(b)
    market:
      "0700": {bid: 0.99, ask: 1.01, low: 0.90, high: 1.10}
    steps:
      - order: {id: small, client: beta, side: <other side>, qty: 1000, price: 1.00}
      - order: {id: over, client: alpha, side: <side>, qty: 50_000_001}
        expect:
          - no_cross: <blocked>
      - order: {id: exact, client: gamma, side: <side>, qty: 50_000_000}
        expect:
          - cross: <crossed>
    examples:
      - [side, other side, blocked, crossed]
      - [buy, sell, {buy: over, sell: small, rule: value_at_cross}, {buy: exact, sell: small, qty: 1000, price: 1.00}]
      - [sell, buy, {buy: small, sell: over, rule: value_at_cross}, {buy: small, sell: exact, qty: 1000, price: 1.00}]

  - name: A pair that breaks several rules is stopped by the first
    source: B.14(e)
    market:
      "0700": {bid: 30.00, ask: 30.10, low: <low>, high: 31.00, status: <status>}
    clients:
      beta: {tier: I, qualified: true, default_indicator: 2, owner: <owner>, cross_with: [<accepts>], exclude: [<excludes>]}
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 30.04}
      - buy: {id: B1, client: alpha, qty: 2_000_000, min_qty: 2000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: <rule>}
    examples:
      - [rule,       status,    owner, accepts, excludes, low]
      - [trading,    suspended, alpha, B,       alpha,    30.50]
      - [self_cross, trading,   alpha, B,       alpha,    30.50]
      - [tiers,      trading,   beta,  B,       alpha,    30.50]
      - [exclusions, trading,   beta,  I,       alpha,    30.50]
      - [day_range,  trading,   beta,  I,       gamma,    30.50]
      - [min_size,   trading,   beta,  I,       gamma,    29.00]

  - name: A quote from before a suspension prices nothing
    source: B.14(c), C(b)
    steps:
      - status: {status: suspended}
      - buy: {id: B1, client: alpha, qty: 1000, indicator: 4}
      - sell: {id: S1, client: beta, qty: 1000, indicator: 4}
      - at: 14:00
        status: {status: trading}
      - at: 14:05
        quote: {bid: 30.10, ask: 30.14}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.12}

  - name: A remainder below the order's minimum does not cross
    source: B.12(a)
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, min_qty: 600}
      - sell: {id: S1, client: beta, qty: 700}
        expect:
          - cross: {buy: B1, sell: S1, qty: 700, price: 30.04}
      - sell: {id: S2, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S2, rule: min_size}
