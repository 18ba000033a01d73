# Special crossings of a single series. Premium is quantity x price x multiplier.
policy: ../au_eto.policy
start: 2014-06-02 11:00

scenarios:
  - name: The notice's example of 1,500 contracts, which also need AUD 50,000 of premium
    source: 4.1(1)
    instruments:  # Market makers quote 100 contracts in this class, and 15 times that is 1,500.
      AGK_C: {kind: option, class: AGK, multiplier: 100, block_tier: 2}
    steps:
      - special_cross:
          id: too_cheap
          participant: broker
          legs: [{symbol: AGK_C, price: 0.33, buyers: {fund: 1500}, sellers: {bank: 1500}}]
        expect:
          - rejected:
              id: too_cheap
              rule: special_size
              reason: needs 1,500 contracts with AUD 50,000 premium, or AUD 500,000 premium; has 1,500 and AUD 49,500
      - special_cross:
          id: more_contracts
          participant: broker
          legs: [{symbol: AGK_C, price: 0.33, buyers: {fund: 1516}, sellers: {bank: 1516}}]
        expect:
          - report: {id: more_contracts, to: ASX, qty: 1516, price: 0.33}

  - name: The notice's example of a number capped at 1,000 contracts
    source: 4.1(1)
    overlay: |
      table classes "Special size by class" {
        class  quote_size (contracts)  contracts (contracts)  premium (AUD)
        XYZ    100                     1_000                  1_000_000
      }
    instruments:
      XYZ_C: {kind: option, class: XYZ, multiplier: 100, block_tier: 1}
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs: [{symbol: XYZ_C, price: <price>, buyers: {fund: <qty>}, sellers: {bank: <qty>}}]
        expect: <outcome>
    examples:
      - [qty,  price, outcome]
      - [1000, 0.50,  report: {id: X1}]
      - [999,  0.60,  rejected: {id: X1, rule: special_size}]
      - [1000, 0.49,  rejected: {id: X1, rule: special_size}]

  - name: A leg is of special size at exactly its value, and not a cent below
    source: 4.1, Procedure 7100
    instruments:
      series: {kind: <kind>, class: <class>, multiplier: 100, block_tier: <tier>}
    steps:
      - special_cross:
          id: exact
          participant: broker
          legs: [{symbol: series, price: <price>, buyers: {fund: <qty>}, sellers: {bank: <qty>}}]
        expect:
          - report: {id: exact, to: ASX, qty: <qty>, price: <price>}
      - special_cross:
          id: short
          participant: broker
          legs: [{symbol: series, price: <a cent less>, buyers: {fund: <qty>}, sellers: {bank: <qty>}}]
        expect:
          - rejected: {id: short, rule: special_size}
    examples:
      - [kind,   class, tier, qty,  price, a cent less]
      - [option, ANZ,   1,    2000, 0.25,  0.24999995]  # The class's contracts, with AUD 50,000
      - [lepo,   ANZ,   1,    2000, 0.25,  0.24999995]
      - [lepo,   ANZ,   1,    100,  100,   99.999999]   # The class's AUD 1,000,000
      - [option, OTHER, 1,    100,  100,   99.999999]   # A class that is not listed goes by its block tier
      - [option, OTHER, 2,    100,  50,    49.999999]
      - [option, OTHER, 3,    100,  20,    19.999999]
      - [lepo,   OTHER, 1,    100,  100,   99.999999]
      - [lepo,   OTHER, 2,    100,  50,    49.999999]
      - [lepo,   OTHER, 3,    100,  20,    19.999999]

  - name: Futures are of special size by their number of contracts alone
    source: Procedure 7100
    instruments:
      series: {kind: <kind>, multiplier: 25}
    steps:
      - special_cross:
          id: exact
          participant: broker
          legs: [{symbol: series, price: 0.01, buyers: {fund: <contracts>}, sellers: {bank: <contracts>}}]
        expect:
          - report: {id: exact, qty: <contracts>}
      - special_cross:
          id: short
          participant: broker
          legs: [{symbol: series, price: 5000, buyers: {fund: <one fewer>}, sellers: {bank: <one fewer>}}]
        expect:
          - rejected: {id: short, rule: special_size}
    examples:
      - [kind,            contracts, one fewer]
      - [future,          1000,      999]
      - [wool_future,     100,       99]
      - [grain_future,    200,       199]
      - [grain_option,    200,       199]
      - [property_future, 50,        49]

  - name: A special crossing may be made at any hour
    source: Procedure 4810 B.1
    start: 2014-06-07 23:30  # A Saturday night
    instruments:
      SPI: {kind: future}
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs: [{symbol: SPI, price: 5400, buyers: {fund: 1000}, sellers: {bank: 1000}}]
        expect:
          - accepted: {id: X1}
          - report: {id: X1, to: ASX}

  - name: An ordinary order has no place here
    instruments:
      SPI: {kind: future}
    steps:
      - buy: {id: B1, client: fund, qty: 1000}
        expect:
          - rejected: {id: B1, rule: unsupported_event}

  - name: Where the class table and the tier disagree, the higher premium is needed and an alert follows
    source: Procedure 7100
    start: 2026-03-02 11:00
    instruments:
      series: {kind: <kind>, class: <class>, multiplier: 1, block_tier: <tier>}
    steps:
      - special_cross:
          id: short
          participant: broker
          legs: [{symbol: series, price: 999999.99, buyers: {fund: 1}, sellers: {bank: 1}}]
        expect:
          - rejected: {id: short, rule: special_size, reason: "AUD 1,000,000 premium"}
      - special_cross:
          id: enough
          participant: broker
          legs: [{symbol: series, price: 1000000, buyers: {fund: 1}, sellers: {bank: 1}}]
        expect:
          - report: {id: enough}
          - alert: {rule: class_table, reason: block tier}
    examples:
      - [kind,   class, tier]
      - [option, ANN,   1]
      - [lepo,   BHP,   3]
