# Daily TAQ's own quote file, whose name ends with its date.
file: "*BBO_*{date}*"
columns: {time: Time, bid: Bid_Price, ask: Offer_Price, source: Exchange}
skip: {Time: [END]}
constants: {type: quote}
time_format: HHMMSS
no_price: [0]
consolidate: true
