# The worked examples of the guidelines.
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
  - name: Illustration 1, nothing to cross with, so the order is routed and stays in the book
    source: B.11
    start: 2025-06-02 10:15  # 30.05 was on a tick until August 2025.
    steps:
      - buy:  {id: B1, client: alpha, qty: 20000, price: 30.00}
      - buy:  {id: B2, client: alpha, qty: 90000, price: 29.95}
      - sell: {id: S1, client: gamma, qty: 80000, price: 30.10}
      - sell: {id: S2, client: gamma, qty: 70000, price: 30.15}
      - at: 10:16
        sell: {id: S3, client: beta, qty: 150000, price: 30.05, indicator: 1}
        expect:
          - routed: {id: S3, to: SEHK, qty: 150000, price: 30.05}
          - no_cross: {buy: B1, sell: S3, rule: no_overlap}
          - resting: {id: S3, qty: 150000, price: 30.05}

  - name: Illustration 2, part crosses, the rest is routed, and an exchange fill costs no priority
    source: B.11
    start: 2025-06-02 10:15
    steps:
      - buy:  {id: B1, client: alpha, qty: 20000, price: 30.00}
      - buy:  {id: B2, client: alpha, qty: 90000, price: 29.95}
      - sell: {id: S1, client: gamma, qty: 80000, price: 30.10}
      - sell: {id: S2, client: gamma, qty: 70000, price: 30.15}
      - at: 10:16
        sell: {id: S3, client: beta, qty: 150000, price: 30.00, indicator: 1}
        expect:
          - report: {to: SEHK, qty: 20000, price: 30.00}
          - cross: {buy: B1, sell: S3, qty: 20000, price: 30.00}
          - fill: {id: B1, qty: 20000, market: HKCE, leaves: 0}
          - fill: {id: S3, qty: 20000, market: HKCE, leaves: 130000}
          - routed: {id: S3, to: SEHK, qty: 130000, price: 30.00}
      - sell: {id: S4, client: gamma, qty: 10000, price: 30.00}
      - at: 10:17
        exchange_fill: {id: S3, qty: 40000, price: 30.00}
        expect:
          - fill: {id: S3, qty: 40000, price: 30.00, leaves: 90000}
          - resting: {id: S3, qty: 90000}
      - buy: {id: B3, client: alpha, qty: 5000, price: 30.00}
        expect:
          - recall: {id: S3, qty: 5000, remaining: 85000}
          - cross: {buy: B3, sell: S3, qty: 5000, price: 30.00}

  - name: A liquidity provider that chooses institutions and brokers meets only those
    source: B.2(b), example 1
    clients:
      maker: {tier: L, qualified: true, default_indicator: 2, cross_with: [I, B]}
      rival: {tier: L, qualified: true, default_indicator: 2}
    steps:
      - buy: {id: B1, client: maker, qty: 1000, price: 30.05}
      - sell: {id: S1, client: rival, qty: 500}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: tiers}
      - sell: {id: S2, client: alpha, qty: 500}
        expect:
          - cross: {buy: B1, sell: S2, qty: 500, price: 30.05}
      - sell: {id: S3, client: gamma, qty: 500}
        expect:
          - cross: {buy: B1, sell: S3, qty: 500, price: 30.05}

  - name: An institution that declines liquidity providers does not meet one
    source: B.2(b), example 2
    clients:
      fund:  {tier: I, qualified: true, default_indicator: 2, cross_with: [I, P, B, A]}
      maker: {tier: L, qualified: true, default_indicator: 2}
    steps:
      - sell: {id: S1, client: fund, qty: 1000, price: 30.05}
      - buy: {id: B1, client: maker, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: tiers}

  - name: A liquidity provider meets other pools, except the one that it names
    source: B.3
    clients:
      maker:  {tier: L, qualified: true, default_indicator: 2, cross_with: [A], exclude: [pool_x]}
      pool_x: {tier: A, qualified: true, default_indicator: 2}
      pool_y: {tier: A, qualified: true, default_indicator: 2}
    steps:
      - sell: {id: S1, client: pool_x, qty: 1000, price: 30.02}
      - sell: {id: S2, client: pool_y, qty: 1000, price: 30.04}
      - buy: {id: B1, client: maker, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: exclusions}
          - cross: {buy: B1, sell: S2, qty: 1000, price: 30.04}
