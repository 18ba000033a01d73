# LOBSTER's order book file. Its best level is the quote, and each row's time is in the message file beside it.
file: "{symbol}_{date}_*_orderbook_*"
header: [best ask, ask size, best bid, bid size]
beside: {replace: _orderbook_, by: _message_, header: [seconds]}
columns: {time: seconds, bid: best bid, ask: best ask}
constants: {type: quote}
time_format: seconds
price_scale: 10000
no_price: [9999999999, -9999999999]
