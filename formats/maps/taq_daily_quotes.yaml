# Daily TAQ's own quote file, whose name ends with its date.
file: "*BBO_*{date}*"
columns: {time: Time, bid: Bid_Price, ask: Offer_Price, source: Exchange}
skip: {Time: [END]}
# Regular, opening, slow and one-sided quotes are firm. A cancelled one has B in the second column.
firm:
  Quote_Condition: [A, B, H, O, R, W, Y]
  Quote_Cancel_Correction: [A, C]
constants: {type: quote}
time_format: HHMMSS
no_price: [0]
consolidate: true
