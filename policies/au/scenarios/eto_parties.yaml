# Who may be on each side of a special crossing. Each future here is of special size at 1,000 contracts.
policy: ../au_eto.policy
start: 2014-06-02 11:00
instruments:
  june:     {kind: future}
  december: {kind: future}
  offshore: {kind: non_asx}

scenarios:
  - name: One side of a single series is one client, and the sides are equal and different
    source: Procedure 4810 B.1, B.2(b), B.6(a)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs: [{symbol: june, price: 5400, buyers: <buyers>, sellers: <sellers>}]
        expect: <outcome>
    examples:
      - [buyers,           sellers,          outcome]
      - [{a: 1000},        {b: 999, c: 1},   report: {id: X1}]
      - [{a: 600, b: 400}, {c: 1000},        report: {id: X1}]
      - [{a: 1000},        {b: 1001},        rejected: {id: X1, rule: balanced}]
      - [{a: 1001},        {b: 1000},        rejected: {id: X1, rule: balanced}]
      - [{a: 1000},        {a: 1, b: 999},   rejected: {id: X1, rule: balanced}]
      - [{a: 999, b: 1},   {c: 999, d: 1},   rejected: {id: X1, rule: single_client}]

  - name: In a combination one client is alone in every leg, and the others share each leg alike
    source: Procedure 4810 B.3(b), B.6(b)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: june, price: 5400, buyers: {a: 1000}, sellers: {b: 600, c: 400}}
            - {symbol: december, price: 5350, buyers: <buyers>, sellers: <sellers>}
        expect: <outcome>
    examples:
      - [buyers,           sellers,          outcome]
      - [{a: 500},         {b: 300, c: 200}, report: {id: X1}]
      - [{b: 300, c: 200}, {a: 500},         report: {id: X1}]  # A spread
      - [{a: 500},         {b: 300, c: 201}, rejected: {id: X1, rule: balanced}]
      - [{d: 500},         {b: 300, c: 200}, rejected: {id: X1, rule: single_client}]
      - [{a: 500},         {b: 301, c: 199}, rejected: {id: X1, rule: same_proportions}]
      - [{a: 500},         {b: 300, d: 200}, rejected: {id: X1, rule: same_proportions}]

  - name: A leg on another market is refused, and a crossing that breaks several rules is refused by the first
    source: Procedure 4810 B.5(f)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: june, price: 5400, buyers: {a: <size>}, sellers: {b: <size>}}
            - {symbol: <symbol>, price: 5350, buyers: {<buyer>: 10}, sellers: {c: <sold>}}
        expect:
          - rejected: {id: X1, rule: <rule>}
    examples:
      - [rule,             size, symbol,   buyer, sold]
      - [cross_market,     1000, offshore, a,     10]
      - [balanced,         999,  offshore, d,     11]
      - [cross_market,     999,  offshore, d,     10]
      - [single_client,    999,  december, d,     10]
      - [same_proportions, 999,  december, a,     10]

  - name: A participant's unfinished crossing in any leg's series holds up only that participant
    source: Procedure 4810 B.8(a)
    steps:
      - quote_request: {id: Q1, participant: broker, symbol: december, qty: 10}
        expect:
          - quote_requested: {id: Q1}
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: june, price: 5400, buyers: {a: 1000}, sellers: {b: 1000}}
            - {symbol: december, price: 5350, buyers: {a: 1000}, sellers: {b: 999}}
        expect:
          - rejected: {id: X1, rule: previous_crossing_open}
      - special_cross:
          id: X2
          participant: rival
          legs: [{symbol: december, price: 5350, buyers: {a: 1000}, sellers: {b: 1000}}]
        expect:
          - report: {id: X2}
      - crossing_abandon: {id: A1, participant: broker, symbol: december}
      - special_cross:
          id: X3
          participant: broker
          legs: [{symbol: december, price: 5350, buyers: {a: 1000}, sellers: {b: 1000}}]
        expect:
          - report: {id: X3}

  - name: The participant's own account is not the single client
    source: Procedure 4810 B.2(b), B.6(a)
    instruments:
      series: {kind: option, class: BHP, multiplier: 100, block_tier: 1}
    steps:
      - special_cross:
          id: gathered
          participant: broker
          legs: [{symbol: series, price: 1, buyers: {broker: 1500}, sellers: {fund: 1000, bank: 500}}]
        expect:
          - rejected: {id: gathered, rule: single_client}
      - special_cross:
          id: as_principal
          participant: broker
          legs: [{symbol: series, price: 1, buyers: {broker: 1500}, sellers: {fund: 1500}}]
        expect:
          - report: {id: as_principal}
      - special_cross:
          id: among_others
          participant: broker
          legs: [{symbol: series, price: 1, buyers: {broker: 1000, bank: 500}, sellers: {fund: 1500}}]
        expect:
          - report: {id: among_others}

  - name: One series listed twice is no combination
    source: Procedure 4810 B.3
    instruments:
      series: {kind: option, class: BHP, multiplier: 100, block_tier: 1}
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: series, price: 1, buyers: {fund: 1500}, sellers: {bank: 1500}}
            - {symbol: series, price: 9, buyers: {fund: 1}, sellers: {bank: 1}}
        expect:
          - rejected: {id: X1, rule: bad_legs}

  - name: Two accounts of one owner may not face each other
    source: Procedure 4810 B.1
    clients:
      growth: {tier: I, owner: trust}
      income: {tier: I, owner: <owner>}
    instruments:
      series: {kind: option, class: BHP, multiplier: 100, block_tier: 1}
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs: [{symbol: series, price: 1, buyers: {growth: 1500}, sellers: {income: 1000, bank: 500}}]
        expect: <outcome>
    examples:
      - [owner,   outcome]
      - [trust,   rejected: {id: X1, rule: self_cross}]
      - [another, report: {id: X1}]
