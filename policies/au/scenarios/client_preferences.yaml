# What the current guidelines add to those of 2018: tiers, exclusions, and both desks in by default.
policy: ../au.policy
start: 2025-09-02 10:30
instruments:
  XYZ: {lot: 1}
market:
  XYZ: {bid: 5.00, ask: 5.10, low: 4.90, high: 5.25}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
  beta:  {tier: B, qualified: true, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: A liquidity provider that chooses institutions and brokers meets only those
    source: 2.2, first example
    clients:
      maker: {tier: L, qualified: true, default_indicator: 2, cross_with: [I, B]}
      rival: {tier: L, qualified: true, default_indicator: 2}
      pool:  {tier: A, qualified: true, default_indicator: 2}
    steps:
      - sell: {id: S1, client: rival, qty: 500, price: 5.02}
      - sell: {id: S2, client: pool, qty: 500, price: 5.02}
      - sell: {id: S3, client: alpha, qty: 500, price: 5.03}
      - sell: {id: S4, client: beta, qty: 500, price: 5.04}
      - buy: {id: B1, client: maker, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: tiers}
          - no_cross: {buy: B1, sell: S2, rule: tiers}
          - cross: {buy: B1, sell: S3, qty: 500, price: 5.03}
          - cross: {buy: B1, sell: S4, qty: 500, price: 5.04}

  - name: A liquidity provider meets brokers, except the one that it names
    source: 2.2, second example
    clients:
      maker: {tier: L, qualified: true, default_indicator: 2, cross_with: [B], exclude: [beta]}
      gamma: {tier: B, qualified: true, default_indicator: 2}
    steps:
      - sell: {id: S1, client: maker, qty: 1000, price: 5.04}
      - buy: {id: B1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: exclusions}
      - buy: {id: B2, client: gamma, qty: 1000}
        expect:
          - cross: {buy: B2, sell: S1, qty: 1000, price: 5.04}

  - name: With no preference, a client meets any tier from either desk
    source: 2.3, 2.5
    clients:
      fund:  {tier: I, qualified: true, default_indicator: 2}
      other: {tier: <tier>, qualified: true, default_indicator: 2}
    steps:
      - buy: {id: B1, client: fund, qty: 1000, price: 5.04, desk: cash}
      - sell: {id: S1, client: other, qty: 1000, desk: electronic}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.04}
    examples:
      - [tier]
      - [I]
      - [L]
      - [B]
      - [A]

  - name: Ownership is checked before tiers, and tiers before exclusions
    source: 2.7
    clients:
      beta: {tier: B, qualified: true, default_indicator: 2, owner: <owner>, cross_with: [L], exclude: [alpha]}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: <rule>}
    examples:
      - [owner, rule]
      - [alpha, self_cross]
      - [beta,  tiers]

  - name: An exclusion that a buyer makes during a recall stops the cross
    source: 2.7
    exchange: manual
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 5.04, indicator: 1}
        expect:
          - routed: {id: S1, to: ASX, qty: 1000, price: 5.04}
      - buy: {id: B1, client: alpha, qty: 1000}
      - client: {id: alpha, tier: I, qualified: true, exclude: [beta]}
      - quote: {bid: 5.05, ask: 5.10}
      - recalled: {id: S1, qty: 1000}
        expect:
          - cross_abandoned: {rule: exclusions}
          - routed: {id: S1, to: ASX, qty: 1000, price: 5.04}
          - no_cross: {buy: B1, sell: S1, rule: exclusions}
