-- For wrk. Sends the requests in a file, which are separated by NUL: in turn from `first`, or drawn by a Zipf law.
local requests, sums, at, zipf = {}, {}, 0, false

function init(args)
  local file = assert(io.open(args[1], "rb"))
  local text, from = file:read("*a"), 1
  file:close()
  while from <= #text do
    local stop = text:find("\0", from, true)
    requests[#requests + 1] = text:sub(from, stop - 1)
    sums[#requests] = (sums[#requests - 1] or 0) + 1 / #requests
    from = stop + 1
  end
  at, zipf = tonumber(args[2]), args[3] == "zipf"
  math.randomseed(at + 1)
end

function request()
  if not zipf then
    at = at % #requests + 1
    return requests[at]
  end
  local drawn, low, high = math.random() * sums[#sums], 1, #sums
  while low < high do
    local middle = math.floor((low + high) / 2)
    if sums[middle] < drawn then low = middle + 1 else high = middle end
  end
  return requests[low]
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"answers":%d,"seconds":%f,"failures":%d,"p50":%f,"p99":%f,"slowest":%f}',
    summary.requests, summary.duration / 1e6,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout,
    latency:percentile(50) / 1e3, latency:percentile(99) / 1e3, latency.max / 1e3))
end
