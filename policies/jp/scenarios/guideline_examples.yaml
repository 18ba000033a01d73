# The worked examples of the guidelines. Their prices are on no tick of the exchange, so each is multiplied by 100.
policy: ../jp.policy
start: 2025-06-03 10:00
instruments:
  "7203": {lot: 100}
market:
  "7203": {bid: 3000, ask: 3010, low: 2900, high: 3100}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  aki:  {tier: I, opt_in: [electronic], default_indicator: 2}
  fuyu: {tier: I, opt_in: [electronic], default_indicator: 2}
  haru: {tier: B, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: Illustration 1, no crossing opportunity
    source: B.9
    start: 2024-01-16 10:15
    steps:
      - buy:  {id: bid_1, client: aki, qty: 20000, price: 3000}
      - buy:  {id: bid_2, client: aki, qty: 90000, price: 2995}
      - sell: {id: ask_1, client: haru, qty: 80000, price: 3010}
      - sell: {id: ask_2, client: haru, qty: 70000, price: 3015}
      - at: 10:16
        sell: {id: new, client: fuyu, qty: 150000, price: 3005, indicator: 1}
        expect:
          - routed: {id: new, to: TSE, qty: 150000, price: 3005}
          - no_cross: {buy: bid_1, sell: new, rule: no_overlap}
          - resting: {id: new, qty: 150000, price: 3005}

  - name: Illustration 2, a partial cross and then an exchange fill that keeps the order's priority
    source: B.9
    start: 2024-01-16 10:15
    steps:
      - buy:  {id: bid_1, client: aki, qty: 20000, price: 3000}
      - buy:  {id: bid_2, client: aki, qty: 90000, price: 2995}
      - sell: {id: ask_1, client: haru, qty: 80000, price: 3010}
      - sell: {id: ask_2, client: haru, qty: 70000, price: 3015}
      - at: 10:16
        sell: {id: new, client: fuyu, qty: 150000, price: 3000, indicator: 1}
        expect:
          - report: {to: ToSTNeT, qty: 20000, price: 3000}
          - cross: {buy: bid_1, sell: new, qty: 20000, price: 3000}
          - fill: {id: bid_1, qty: 20000, market: JPCE, leaves: 0}
          - fill: {id: new, qty: 20000, market: JPCE, leaves: 130000}
          - routed: {id: new, to: TSE, qty: 130000, price: 3000}
      - sell: {id: later, client: haru, qty: 10000, price: 3000}
      - exchange_fill: {id: new, qty: 40000, price: 3000}
        expect:
          - resting: {id: new, qty: 90000}
      - buy: {id: bid_3, client: aki, qty: 100, price: 3000}
        expect:
          - cross: {buy: bid_3, sell: new, qty: 100, price: 3000}

  - name: A liquidity provider that chooses institutions and brokers meets only those
    source: B.1(b)
    clients:
      maker: {tier: L, opt_in: [electronic], default_indicator: 2, cross_with: [I, B]}
      pool:  {tier: A, opt_in: [electronic], default_indicator: 2}
    steps:
      - sell: {id: S1, client: maker, qty: 200, price: 3005}
      - buy: {id: B1, client: pool, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: tiers}
      - buy: {id: B2, client: aki, qty: 100}
        expect:
          - cross: {buy: B2, sell: S1, qty: 100, price: 3005}
      - buy: {id: B3, client: haru, qty: 100}
        expect:
          - cross: {buy: B3, sell: S1, qty: 100, price: 3005}

  - name: A liquidity provider meets aggregators, except the one that it names
    source: B.2
    clients:
      maker:    {tier: L, opt_in: [electronic], default_indicator: 2, cross_with: [A], exclude: [shunned]}
      shunned:  {tier: A, opt_in: [electronic], default_indicator: 2}
      welcome:  {tier: A, opt_in: [electronic], default_indicator: 2}
    steps:
      - buy: {id: B1, client: maker, qty: 100, price: 3005}
      - sell: {id: S1, client: shunned, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: exclusions}
      - sell: {id: S2, client: aki, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S2, rule: tiers}
      - sell: {id: S3, client: welcome, qty: 100}
        expect:
          - cross: {buy: B1, sell: S3, qty: 100, price: 3005}
