# Which pairs of orders may cross.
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
  - name: A stock that is not in continuous trading crosses at the first timer tick after it is
    source: B.6(c), C.1(a), B.12(a)
    start: 2025-06-03 09:00:20
    market:
      "7203": {bid: 3000, ask: 3010, low: 2900, high: 3100, status: <status>}
    steps:
      - sell: {id: S1, client: fuyu, qty: 100, price: 3005}
      - buy: {id: B1, client: aki, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: trading}
      - status: {status: trading}
      - at: 09:01
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 3005, time: 09:00:45}
    examples:
      - [status]
      - [unopened]
      - [auction]
      - [suspended]

  - name: Each rule is reached once those before it pass
    source: B.12(g), C.1
    clients:
      fuyu: {tier: I, opt_in: [electronic], owner: aki, cross_with: [B], exclude: [aki]}
    market:
      "7203": {bid: 3000, ask: 3010, status: auction}
    steps:
      - sell: {id: S1, client: fuyu, qty: 100, price: 3005, indicator: 2}
      - buy: {id: B1, client: aki, qty: 4_000_000, min_qty: 200}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: trading}
      - status: {status: trading}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: self_cross}
      - client: {id: fuyu, tier: I, opt_in: [electronic], cross_with: [B], exclude: [aki]}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: tiers}
      - client: {id: fuyu, tier: I, opt_in: [electronic], exclude: [aki]}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: exclusions}
      - client: {id: fuyu, tier: I, opt_in: [electronic]}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: day_range}
      - range: {low: 2900, high: 3100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: min_size}
      - amend: {id: S1, qty: 200}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: value_at_cross}
      - amend: {id: B1, qty: 3_000_000}
      - at: 10:00:15
        expect:
          - cross: {buy: B1, sell: S1, qty: 200, price: 3010}  # The increase made the sell the newer order.

  - name: A client does not meet itself
    source: C.1(d)
    steps:
      - sell: {id: S1, client: aki, qty: 100, price: 3005}
      - buy: {id: B1, client: aki, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: self_cross}

  - name: Every tier meets every other
    source: B.1
    clients:
      seller:      {tier: <tier>, opt_in: [electronic], default_indicator: 2}
      institution: {tier: I, opt_in: [electronic], default_indicator: 2}
      provider:    {tier: L, opt_in: [electronic], default_indicator: 2}
      aggregator:  {tier: A, opt_in: [electronic], default_indicator: 2}
    steps:
      - buy: {id: I, client: institution, qty: 100}
      - buy: {id: L, client: provider, qty: 100}
      - buy: {id: B, client: haru, qty: 100}
      - buy: {id: A, client: aggregator, qty: 100}
      - sell: {id: S1, client: seller, qty: 400}
        expect:
          - cross: {buy: I, sell: S1, qty: 100, price: 3010}
          - cross: {buy: L, sell: S1, qty: 100, price: 3010}
          - cross: {buy: B, sell: S1, qty: 100, price: 3010}
          - cross: {buy: A, sell: S1, qty: 100, price: 3010}
    examples:
      - [tier]
      - [I]
      - [L]
      - [P]
      - [B]
      - [A]

  - name: Two house accounts do not meet
    source: C.1(d)
    clients:
      aki:  {tier: P, opt_in: [electronic], default_indicator: 2}
      fuyu: {tier: P, opt_in: [electronic], default_indicator: 2}
    steps:
      - sell: {id: S1, client: fuyu, qty: 100}
      - buy: {id: B1, client: aki, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: tiers}

  # A cross is always priced within the quote, so that rule can fail only when the quote moves during a recall.
  - name: The rules run again before the report, against the market of that moment
    source: B.12(e), B.12(h)
    exchange: manual
    steps:
      - sell: {id: S1, client: fuyu, qty: 100, price: 3005, indicator: 1}
        expect:
          - routed: {id: S1, to: TSE, qty: 100, price: 3005}
      - buy: {id: B1, client: aki, qty: 100}
      - quote: {bid: <bid>, ask: <ask>}
      - range: {low: 2900, high: <high>}
      - client: {id: aki, tier: I, opt_in: [electronic], exclude: [<excluded>]}
      - recalled: {id: S1, qty: 100}
        expect:
          - cross_abandoned: {rule: <rule>}
          - routed: {id: S1, to: TSE, qty: 100, price: 3005}
    examples:
      - [rule,         bid,       ask,       high,      excluded]
      - [within_quote, 3000,      3004.9999, 3000,      haru]
      - [exclusions,   3000,      3004.9999, 3000,      fuyu]
      - [day_range,    3000,      3010,      3004.9999, haru]

  - name: A pair whose cross is abandoned is matched again at once, if another price suits both
    source: B.12(e)
    exchange: manual
    steps:
      - sell: {id: S1, client: fuyu, qty: 100, price: 3005, indicator: 1}
        expect:
          - routed: {id: S1, to: TSE, qty: 100, price: 3005}
      - buy: {id: B1, client: aki, qty: 100}
      - quote: {bid: 3005.0001, ask: 3010}
      - recalled: {id: S1, qty: 100}
        expect:
          - cross_abandoned: {rule: within_quote}
      - reported: {cross: 2}
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 3005.0001}

  - name: A cross may be at the day's low and high, but not below the low
    source: B.12(f)
    steps:
      - range: {low: 3005, high: 3005}
      - sell: {id: S1, client: fuyu, qty: 200}
      - buy: {id: B1, client: aki, qty: 100}
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 3005}
      - range: {low: 3015, high: 3100}
      - buy: {id: B2, client: aki, qty: 100}
        expect:
          - no_cross: {buy: B2, sell: S1, rule: day_range}

  - name: A seller's minimum is met exactly, and the odd remainder stays
    source: B.10(a), C.1(b)
    steps:
      - sell: {id: S1, client: fuyu, qty: 350, price: 3005, min_qty: 300}
      - buy: {id: B1, client: aki, qty: 299}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: min_size}
      - buy: {id: B2, client: haru, qty: 300}
        expect:
          - cross: {buy: B2, sell: S1, qty: 300, price: 3005}
          - resting: {id: S1, qty: 50}

  - name: A market sale worth JPY 10,000,000,000 at the cross price may cross, and one worth a yen more may not
    source: B.10(b)
    market:
      "7203": {bid: 1, ask: 2, low: 1, high: 2}
    steps:
      - buy: {id: B1, client: aki, qty: 100, price: 1}
      - sell: {id: over, client: fuyu, qty: 10_000_000_001}
        expect:
          - no_cross: {buy: B1, sell: over, rule: value_at_cross}
      - sell: {id: exact, client: haru, qty: 10_000_000_000}
        expect:
          - cross: {buy: B1, sell: exact, qty: 100, price: 1}

  - name: A short sale may cross, and a trade has no maximum in lots
    source: C.1
    steps:
      - short: {id: S1, client: fuyu, qty: 1_000_000, price: 3005}
      - buy: {id: B1, client: aki, qty: 1_000_000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1_000_000, price: 3005}
