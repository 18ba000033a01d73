# The example US block pool.
policy: ../us_blocks.policy
start: 2026-03-02 10:00
instruments:
  ACME: {lot: 100}
market:
  ACME: {bid: 10.00, ask: 10.01}
clients:
  fund: {tier: I}
  bank: {tier: I}

scenarios:
  - name: Two conditional orders are invited, and their firm-ups trade ahead of other orders
    steps:
      - buy: {id: B1, client: fund, qty: 8000, indicator: 2}
      - sell: {id: S1, client: bank, qty: 5000, indicator: 2}
        expect:
          - invited: {id: B1, qty: 5000, invitation: INV-B1}
          - cancelled: {id: B1}
          - invited: {id: S1, qty: 5000, invitation: INV-S1}
          - cancelled: {id: S1}
      - buy: {id: plain, client: fund, qty: 100}
      - at: 10:00:00.999
        buy: {id: B2, client: fund, qty: 8000, invitation: INV-B1}
      - sell: {id: S2, client: bank, qty: 5000, invitation: INV-S1}
        expect:
          - cross: {buy: B2, sell: S2, qty: 5000, price: 10.005}
      - at: 10:00:01
        expect:
          - cancelled: {id: B2, rule: firm_up_expired}

  - name: A firm order causes an invitation only if it agrees to, and is a block
    steps:
      - buy: {id: B1, client: fund, qty: 8000, indicator: 2}
      - sell: {id: unwilling, client: bank, qty: 5000}
        expect:
          - no_cross: {buy: B1, sell: unwilling, rule: conditional_contra}
      - sell: {id: small, client: bank, qty: 4900, attributes: {meets_conditionals: yes}}
        expect:
          - no_cross: {buy: B1, sell: small, rule: block_contra}
      - sell: {id: S1, client: bank, qty: 5000, attributes: {meets_conditionals: yes}}
        expect:
          - invited: {id: B1, qty: 5000}
          - cancelled: {id: B1}
          - resting: {id: S1, qty: 5000}
      - buy: {id: stolen, client: bank, qty: 5000, invitation: INV-B1}
        expect:
          - rejected: {id: stolen, rule: unknown_invitation}
      - buy: {id: token, client: fund, qty: 100, invitation: INV-B1}
        expect:
          - rejected: {id: token, rule: block_size}
      - at: 10:00:01
        buy: {id: late, client: fund, qty: 5000, invitation: INV-B1}
        expect:
          - rejected: {id: late, rule: unknown_invitation}

  - name: A client that does not firm up is shut out, and one that does is not
    overlay: limit free_invitations = 1
    steps:
      - buy: {id: B1, client: fund, qty: 5000, indicator: 2}
      - sell: {id: S1, client: bank, qty: 5000, indicator: 2}
        expect:
          - invited: {id: B1, qty: 5000}
          - cancelled: {id: B1}
          - invited: {id: S1, qty: 5000}
          - cancelled: {id: S1}
      - buy: {id: B2, client: fund, qty: 5000, invitation: INV-B1}
      - at: 10:00:01
        expect:
          - cancelled: {id: B2, rule: firm_up_expired}
      - sell: {id: S2, client: bank, qty: 5000, indicator: 2}
        expect:
          - rejected: {id: S2, rule: firm_up_rate}
      - buy: {id: B3, client: fund, qty: 5000, indicator: 2}
        expect:
          - resting: {id: B3, qty: 5000}

  - name: The two sides split the price improvement
    steps:
      - buy: {id: B1, client: fund, qty: 100}
      - sell: {id: S1, client: bank, qty: 100, price: 10.00, indicator: 3}
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 10.0025}

  - name: Orders trade at a locked quote, unless one avoids it
    market:
      ACME: {bid: 10.01, ask: 10.01}
    steps:
      - buy: {id: B1, client: fund, qty: 100}
      - sell: {id: S1, client: bank, qty: 100, attributes: {avoids_locked: yes}}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: locked}
      - sell: {id: S2, client: bank, qty: 100}
        expect:
          - cross: {buy: B1, sell: S2, qty: 100, price: 10.01}

  - name: An order that breaks a rule is rejected
    steps:
      - buy: <order>
        expect:
          - rejected: {id: B1, rule: <rule>}
    examples:
      - [order,                                           rule]
      - [{id: B1, client: fund, qty: 100, price: 10.005}, sub_penny]
      - [{id: B1, client: fund, qty: 4900, indicator: 2}, block_size]

  - name: A client is not invited to trade with itself
    steps:
      - buy: {id: B1, client: fund, qty: 5000, indicator: 2}
      - sell: {id: S1, client: fund, qty: 5000, indicator: 2}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: self_match}
