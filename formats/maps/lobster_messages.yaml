# LOBSTER's message file: a lit market's orders, with no header and no clients.
file: "{symbol}_{date}_*_message_*"
header: [seconds, event, order, size, level, direction]
columns: {time: seconds, type: event, id: order, qty: size, price: level, side: direction, status: level}
codes:
  # 5 is a trade with a hidden order, and 6 an auction's.
  type: {1: order, 2: reduce, 3: cancel, 4: execution, 5: trade, 6: trade, 7: status}
  side: {1: buy, -1: sell}
  # A halt's row has its state where others have their price.
  status: {-1: suspended, 0: auction, 1: trading}
time_format: seconds
price_scale: 10000
anonymous: true
